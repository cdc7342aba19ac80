//! The sizes and fonts of the window, and its style in each palette.

use std::sync::Arc;

use egui::epaint::text::VariationCoords;
use egui::{
    Context, CornerRadius, FontData, FontDefinitions, FontFamily, FontId, FontTweak, Margin, Stroke, Style, TextStyle,
    Theme, vec2,
};

use crate::render::palette::{DARK, LIGHT, Palette};
use crate::render::picture::{REGULAR_WEIGHT, STRONG_WEIGHT};

/// The three standard gaps, in points, are `TIGHT`, `GAP` and `WIDE`.
pub const TIGHT: f32 = 4.0;
pub const GAP: f32 = 8.0;
pub const WIDE: f32 = 16.0;

/// The corner radius of controls.
pub const RADIUS: u8 = 6;
pub const CONTROL_HEIGHT: f32 = 28.0;
pub const SIDE_PANEL_WIDTH: f32 = 328.0;
pub const MENU_WIDTH: f32 = 268.0;

/// The three standard font sizes are `SMALL`, `BODY` and `HEADING`.
pub const SMALL: f32 = 12.0;
pub const BODY: f32 = 13.5;
pub const HEADING: f32 = 16.0;

pub fn regular(size: f32) -> FontId {
    FontId::proportional(size)
}

pub fn strong(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("strong".into()))
}

/// The fixed-width font of the manual's commands and output.
pub fn code(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("code".into()))
}

/// The icon font. It is a family of its own, because the text font, Inter, has other glyphs at the icons' code points.
pub fn icons(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("icons".into()))
}

pub fn install(ctx: &Context) {
    let inter = |weight: f32| {
        let tweak = FontTweak { coords: VariationCoords::new([("wght", weight)]), ..FontTweak::default() };
        FontData::from_static(damascene_fonts_inter::INTER_VARIABLE).tweak(tweak)
    };
    // A face is lowered by this fraction of its size, to line up with the text beside it.
    let lowered = |bytes, y_offset_factor| {
        FontData::from_static(bytes).tweak(FontTweak { y_offset_factor, ..FontTweak::default() })
    };
    let faces = [
        ("regular", inter(REGULAR_WEIGHT)),
        ("strong", inter(STRONG_WEIGHT)),
        ("code", lowered(dejavu::sans_mono::regular(), 0.1)),
        ("symbols", FontData::from_static(dejavu::sans::regular())),
        ("icons", lowered(lucide_icons::LUCIDE_FONT_BYTES, 0.04)),
    ];
    // Each family falls back on the face "symbols" for the glyphs that it lacks.
    let families = [
        (FontFamily::Proportional, "regular"),
        (FontFamily::Monospace, "regular"),
        (strong(BODY).family, "strong"),
        (code(BODY).family, "code"),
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
    visuals.selection.bg_fill = palette.accent_tint;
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
        state.bg_fill = fill;
        state.weak_bg_fill = fill;
        state.bg_stroke = stroke;
        state.fg_stroke = Stroke::new(1.5, palette.ink);
        state.corner_radius = CornerRadius::same(RADIUS);
        state.expansion = 0.0;
    }
}
