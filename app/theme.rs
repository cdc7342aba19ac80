//! Every color, size and font of the window.

use std::sync::Arc;

use egui::epaint::text::VariationCoords;
use egui::{
    Color32, Context, CornerRadius, FontData, FontDefinitions, FontFamily, FontId, FontTweak, Margin, Shadow, Stroke,
    Style, TextStyle, Theme, Ui, vec2,
};

/// The spacing scale.
pub const TIGHT: f32 = 4.0;
pub const GAP: f32 = 8.0;
pub const WIDE: f32 = 16.0;

pub const RADIUS: u8 = 6;
pub const CONTROL_HEIGHT: f32 = 28.0;
pub const SIDE_PANEL_WIDTH: f32 = 328.0;

pub const SMALL: f32 = 12.0;
pub const BODY: f32 = 13.5;
pub const HEADING: f32 = 16.0;

pub const REGULAR_WEIGHT: f32 = 420.0;
pub const STRONG_WEIGHT: f32 = 620.0;

pub struct Palette {
    pub canvas: Color32,
    pub panel: Color32,
    /// Behind fields, cards and menus.
    pub surface: Color32,
    pub hover: Color32,
    pub border: Color32,
    pub grid: Color32,
    pub ink: Color32,
    pub muted: Color32,
    pub accent: Color32,
    pub accent_wash: Color32,
    pub on_accent: Color32,
    pub error: Color32,
    pub warning: Color32,
    pub note: Color32,
    pub liquid: Color32,
    /// What moves in the liquid.
    pub current: Color32,
    pub shadow: Color32,
    /// After Okabe and Ito, whose colors stay apart under the common kinds of color blindness.
    series: [Color32; 8],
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
    accent_wash: hex(0xd8f1ee),
    on_accent: hex(0xffffff),
    error: hex(0xc4321f),
    warning: hex(0x9a6100),
    note: hex(0xfff7dc),
    liquid: hex(0xa9d7f5),
    current: hex(0x0b62a8),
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
    accent_wash: hex(0x17403f),
    on_accent: hex(0x072423),
    error: hex(0xff8573),
    warning: hex(0xf0b84c),
    note: hex(0x34301f),
    liquid: hex(0x24587c),
    current: hex(0xa5dcff),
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
    pub fn of(ui: &Ui) -> &'static Self {
        if ui.visuals().dark_mode { &DARK } else { &LIGHT }
    }

    /// The color of the nth line of a plot, and of its place on the canvas.
    pub fn series(&self, index: usize) -> Color32 {
        self.series[index % self.series.len()]
    }

    /// Around the chosen one of several, so that a tint is not all that tells.
    pub fn chosen_border(&self) -> Color32 {
        self.accent.gamma_multiply(0.4)
    }

    /// A pale, opaque shade of a color, to put ink on.
    pub fn wash(&self, color: Color32) -> Color32 {
        self.canvas.lerp_to_gamma(color, 0.16)
    }

    pub fn floating_shadow(&self) -> Shadow {
        Shadow { offset: [0, 3], blur: 12, spread: 0, color: self.shadow }
    }
}

pub fn regular(size: f32) -> FontId {
    FontId::proportional(size)
}

pub fn strong(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("strong".into()))
}

/// Icons have a family of their own, because Inter also uses the private code points.
pub fn icons(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("icons".into()))
}

pub fn install(ctx: &Context) {
    let inter = |weight: f32| {
        let tweak = FontTweak { coords: VariationCoords::new([("wght", weight)]), ..FontTweak::default() };
        FontData::from_static(damascene_fonts_inter::INTER_VARIABLE).tweak(tweak)
    };
    let faces = [
        ("regular", inter(REGULAR_WEIGHT)),
        ("strong", inter(STRONG_WEIGHT)),
        ("symbols", FontData::from_static(dejavu::sans::regular())),
        (
            "icons",
            FontData::from_static(lucide_icons::LUCIDE_FONT_BYTES)
                .tweak(FontTweak { y_offset_factor: 0.04, ..FontTweak::default() }),
        ),
    ];
    let families = [
        (FontFamily::Proportional, "regular"),
        (FontFamily::Monospace, "regular"),
        (strong(BODY).family, "strong"),
        (icons(BODY).family, "icons"),
    ];
    ctx.set_fonts(FontDefinitions {
        font_data: faces.map(|(name, face)| (name.to_string(), Arc::new(face))).into(),
        families: families.map(|(family, face)| (family, vec![face.to_string(), "symbols".to_string()])).into(),
    });
    ctx.style_mut_of(Theme::Light, |style| apply(style, &LIGHT));
    ctx.style_mut_of(Theme::Dark, |style| apply(style, &DARK));
    ctx.options_mut(|options| {
        options.fallback_theme = Theme::Light;
        options.input_options.surrender_focus_on = egui::SurrenderFocusOn::Presses;
        // Quitting goes through our own command, which asks about unsaved work.
        options.quit_shortcuts.clear();
    });
}

fn apply(style: &mut Style, palette: &Palette) {
    style.text_styles = [
        (TextStyle::Small, regular(SMALL)),
        (TextStyle::Body, regular(BODY)),
        (TextStyle::Button, regular(BODY)),
        (TextStyle::Monospace, regular(BODY)),
        (TextStyle::Heading, strong(HEADING)),
    ]
    .into();
    style.interaction.selectable_labels = false;
    style.interaction.tooltip_delay = 0.35;

    let spacing = &mut style.spacing;
    spacing.item_spacing = vec2(GAP, 6.0);
    spacing.button_padding = vec2(10.0, TIGHT);
    spacing.interact_size = vec2(CONTROL_HEIGHT, CONTROL_HEIGHT);
    spacing.menu_margin = Margin::same(6);
    spacing.slider_rail_height = 4.0;
    spacing.icon_width = 16.0;
    spacing.combo_height = 480.0;
    spacing.tooltip_width = 320.0;

    let visuals = &mut style.visuals;
    let border = Stroke::new(1.0, palette.border);
    visuals.panel_fill = palette.panel;
    visuals.window_fill = palette.surface;
    visuals.window_stroke = border;
    visuals.extreme_bg_color = palette.surface;
    visuals.faint_bg_color = palette.hover;
    visuals.weak_text_color = Some(palette.muted);
    visuals.hyperlink_color = palette.accent;
    visuals.error_fg_color = palette.error;
    visuals.warn_fg_color = palette.warning;
    visuals.selection.bg_fill = palette.accent_wash;
    visuals.selection.stroke = Stroke::new(1.0, palette.accent);
    visuals.text_cursor.stroke = Stroke::new(1.5, palette.accent);
    // A blinking cursor would keep an idle window awake.
    visuals.text_cursor.blink = false;
    visuals.menu_corner_radius = CornerRadius::same(RADIUS + 2);
    visuals.popup_shadow = palette.floating_shadow();
    visuals.window_shadow = palette.floating_shadow();
    visuals.indent_has_left_vline = false;

    let widgets = &mut visuals.widgets;
    let strong_border = Stroke::new(1.0, palette.border.lerp_to_gamma(palette.muted, 0.5));
    for (state, fill, stroke) in [
        (&mut widgets.noninteractive, palette.panel, border),
        (&mut widgets.inactive, palette.surface, border),
        (&mut widgets.hovered, palette.hover, strong_border),
        (&mut widgets.active, palette.hover, Stroke::new(1.0, palette.accent)),
        (&mut widgets.open, palette.hover, strong_border),
    ] {
        (state.bg_fill, state.weak_bg_fill, state.bg_stroke) = (fill, fill, stroke);
        state.fg_stroke = Stroke::new(1.5, palette.ink);
        state.corner_radius = CornerRadius::same(RADIUS);
        state.expansion = 0.0;
    }
}
