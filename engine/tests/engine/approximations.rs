//! The ODE and the jump diffusion, against exact answers.
