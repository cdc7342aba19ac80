//! The colors of the light and the dark theme. Exported pictures use the light ones.

use egui::{Color32, Shadow, Ui};

pub struct Palette {
    pub canvas: Color32,
    pub panel: Color32,
    /// The background of fields, cards and menus.
    pub surface: Color32,
    pub hover: Color32,
    pub border: Color32,
    pub grid: Color32,
    /// The color of text and lines.
    pub ink: Color32,
    /// The color of secondary text.
    pub muted: Color32,
    /// The color of what is selected or enabled, and of the main button.
    pub accent: Color32,
    /// A pale shade of the accent color, for backgrounds.
    pub accent_tint: Color32,
    /// The color of text on the accent color.
    pub on_accent: Color32,
    pub error: Color32,
    pub warning: Color32,
    /// The background of a note on the canvas.
    pub note: Color32,
    pub liquid: Color32,
    /// The color of the dots that move along a flow arc.
    pub flow_marker: Color32,
    pub shadow: Color32,
    /// The colors of data series. They follow the palette of Okabe and Ito 2008, which stays distinct under common
    /// color blindness.
    series: [Color32; Self::SERIES],
}

const fn hex(rgb: u32) -> Color32 {
    Color32::from_rgb((rgb >> 16) as u8, (rgb >> 8) as u8, rgb as u8)
}

pub const LIGHT: Palette = Palette {
    canvas: hex(0xffffff),
    panel: hex(0xf6f7f9),
    surface: hex(0xffffff),
    hover: hex(0xe9ecf0),
    border: hex(0xd9dde3),
    grid: hex(0xd8dce2),
    ink: hex(0x1c222b),
    muted: hex(0x606977),
    accent: hex(0x0a7c78),
    accent_tint: hex(0xd8f1ee),
    on_accent: hex(0xffffff),
    error: hex(0xc4321f),
    warning: hex(0x9a6100),
    note: hex(0xfff7dc),
    liquid: hex(0xa9d7f5),
    flow_marker: hex(0x0b62a8),
    shadow: Color32::from_black_alpha(26),
    series: [
        hex(0x0072b2),
        hex(0xd55e00),
        hex(0x009e73),
        hex(0xcc79a7),
        hex(0xe69f00),
        hex(0x56b4e9),
        hex(0x8a7f00),
        hex(0x555555),
    ],
};

pub const DARK: Palette = Palette {
    canvas: hex(0x14171c),
    panel: hex(0x1c2027),
    surface: hex(0x262b34),
    hover: hex(0x323945),
    border: hex(0x373e4a),
    grid: hex(0x303640),
    ink: hex(0xe6e9ee),
    muted: hex(0x9ba4b2),
    accent: hex(0x45cfc3),
    accent_tint: hex(0x17403f),
    on_accent: hex(0x072423),
    error: hex(0xff8573),
    warning: hex(0xf0b84c),
    note: hex(0x34301f),
    liquid: hex(0x24587c),
    flow_marker: hex(0xa5dcff),
    shadow: Color32::from_black_alpha(90),
    series: [
        hex(0x56b4e9),
        hex(0xf08a3c),
        hex(0x2fc79b),
        hex(0xe093bf),
        hex(0xf0e442),
        hex(0x5b8cf0),
        hex(0xc9a15a),
        hex(0xbbbbbb),
    ],
};

impl Palette {
    /// The number of different colors for data series.
    pub const SERIES: usize = 8;

    pub fn of(ui: &Ui) -> &'static Self {
        if ui.visuals().dark_mode { &DARK } else { &LIGHT }
    }

    /// The color of the data series with this index, both in a plot and on the canvas. The colors repeat after eight.
    pub fn series(&self, index: usize) -> Color32 {
        self.series[index % self.series.len()]
    }

    /// The border color of a selected option, so that a tint is not the only sign of the selection.
    pub fn selected_border(&self) -> Color32 {
        self.accent.gamma_multiply(0.4)
    }

    /// A pale, opaque shade of a color, as a background for text.
    pub fn tint(&self, color: Color32) -> Color32 {
        self.canvas.lerp_to_gamma(color, 0.16)
    }

    pub fn floating_shadow(&self) -> Shadow {
        Shadow { offset: [0, 3], blur: 12, spread: 0, color: self.shadow }
    }
}
