//! Portable SIMD arithmetic on short arrays of `f64`.
//!
//! The compiler does not reliably vectorize such short loops by itself. Nothing here uses a fused multiply-add, so
//! every processor gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

/// An aligned array. `N` is a multiple of four, which is the width of the widest vector in use.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(crate) struct Cells<const N: usize>(pub [f64; N]);

impl<const N: usize> Cells<N> {
    pub const ZERO: Self = Self([0.0; N]);

    #[inline(always)]
    pub fn with_simd<S: Simd>(self, simd: S) -> Vector<S, N> {
        Vector { simd, cells: self }
    }
}

/// [`Cells`] with `pulp`'s handle to an instruction set that the processor supports.
#[derive(Clone, Copy)]
pub(crate) struct Vector<S, const N: usize> {
    simd: S,
    pub cells: Cells<N>,
}

/// Defines a method that combines two vectors cell by cell, in as many of the processor's own vectors as `N` needs.
macro_rules! cell_by_cell {
    ($visible:vis $name:ident, |$simd:ident, $a:ident, $b:ident| $result:expr) => {
        #[inline(always)]
        $visible fn $name(mut self, other: Self) -> Self {
            let ours = S::as_mut_simd_f64s(&mut self.cells.0).0;
            let theirs = S::as_simd_f64s(&other.cells.0).0;
            for vector in 0..const { N.div_euclid(S::F64_LANES) } {
                let $simd = self.simd;
                let $a = ours[vector];
                let $b = theirs[vector];
                ours[vector] = $result;
            }
            self
        }
    };
}

macro_rules! operator {
    ($trait:ident, $name:ident, $instruction:ident) => {
        impl<S: Simd, const N: usize> $trait for Vector<S, N> {
            type Output = Self;

            cell_by_cell!($name, |simd, a, b| simd.$instruction(a, b));
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd, const N: usize> Vector<S, N> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        let mut cells = Cells::ZERO;
        S::as_mut_simd_f64s(&mut cells.0).0.fill(simd.splat_f64s(value));
        Self { simd, cells }
    }

    cell_by_cell!(pub min, |simd, a, b| simd.min_f64s(a, b));
    cell_by_cell!(pub max, |simd, a, b| simd.max_f64s(a, b));

    // `is_at_most` returns a *mask*, in which a cell has all bits set if its condition holds, and none otherwise. A
    // comparison with NaN is false.
    cell_by_cell!(pub is_at_most, |simd, a, b| {
        simd.select_f64s(simd.less_than_or_equal_f64s(a, b), simd.splat_f64s(f64::from_bits(u64::MAX)), simd.splat_f64s(0.0))
    });
    cell_by_cell!(pub and, |simd, a, b| simd.and_f64s(a, b));
    cell_by_cell!(pub xor, |simd, a, b| simd.xor_f64s(a, b));

    // Adds 1 to the `u64` counter in each cell where a mask holds, by subtracting the mask, which is -1 as an integer.
    cell_by_cell!(pub count, |simd, a, b| {
        simd.transmute_f64s_u64s(simd.sub_u64s(simd.transmute_u64s_f64s(a), simd.transmute_u64s_f64s(b)))
    });

    /// The wrapping sum of the counters that [`Self::count`] keeps in the cells. For a mask, it is 0 only if no cell is
    /// set.
    #[inline(always)]
    pub fn total_count(self) -> u64 {
        self.cells.0.iter().fold(0, |sum, cell| sum.wrapping_add(cell.to_bits()))
    }
}

impl<S: Simd> Vector<S, 4> {
    /// The number of cells of a mask that are set.
    #[inline(always)]
    pub fn set_cells(self) -> usize {
        // The compiler does not find this instruction by itself, and moves the cells out of the vector one by one.
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = (&self.simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V3>() {
            return simd.avx._mm256_movemask_pd(pulp::cast(self.cells.0)).count_ones() as usize;
        }
        self.total_count().wrapping_neg() as usize
    }
}
