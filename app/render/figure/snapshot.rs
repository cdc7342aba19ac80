//! A snapshot of a net with the marking and the results that it shows at one moment, for export.

use std::collections::HashMap;
use std::sync::Arc;

use petrichor_engine::net::{Element, Net};

use super::fluid::FillLevel;
use super::layout::NetFigure;
use super::multiset::MultisetText;
use super::page::NetPage;
use super::shapes::{Appearance, Highlight, TokenStyles};
use crate::render::palette::LIGHT;

/// An owned copy of what an [`Appearance`] shows. The copy outlives the editor mode or token game that was drawn.
pub struct NetSnapshot {
    pub net: Arc<Net>,
    tokens: Vec<Option<u64>>,
    token_styles: Vec<Option<TokenStyles>>,
    multisets: Vec<Option<MultisetText>>,
    levels: Vec<Option<FillLevel>>,
    results: HashMap<Element, String>,
    highlights: HashMap<Element, Highlight>,
}

impl NetSnapshot {
    /// Copies the marking and the results of `page`, or of `net` if there is no page. `appearance` has the element
    /// indices of the flat net. Highlights, such as the selection, are not kept.
    pub fn of_page_or_net(net: Arc<Net>, page: Option<&NetPage>, appearance: &Appearance) -> Self {
        let net = page.map_or(net, |page| page.drawn.clone());
        let flat = |element| page.map_or(Some(element), |page| page.flat.element(page.subnet, element));
        let flat_index = |element| match flat(element)? {
            Element::Place(index) | Element::Reservoir(index) => Some(index),
            _ => None,
        };
        let places = (0..net.places.len()).map(Element::Place);
        let reservoirs = (0..net.reservoirs.len()).map(Element::Reservoir);
        Self {
            tokens: places.clone().map(|place| (appearance.tokens)(flat_index(place)?)).collect(),
            multisets: places
                .clone()
                .map(|place| (appearance.multiset)(flat_index(place).filter(|_| net.shows_markings)?))
                .collect(),
            token_styles: places.map(|place| (appearance.token_styles)(flat_index(place)?)).collect(),
            levels: reservoirs.map(|reservoir| (appearance.level)(flat_index(reservoir)?)).collect(),
            results: net.nodes().filter_map(|(node, _)| Some((node, (appearance.result)(flat(node)?)?))).collect(),
            highlights: HashMap::new(),
            net,
        }
    }

    /// Keeps the colors and the badges of what is lit in `figure`, which is the figure on the screen. Glows are left
    /// out, since they print badly.
    pub fn with_highlights(self, figure: &NetFigure, appearance: &Appearance) -> Self {
        let flat = |element| figure.page.as_ref().map_or(Some(element), |page| page.flat.element(page.subnet, element));
        let of_nodes: HashMap<_, _> =
            figure.nodes.iter().map(|node| (node.element, node.highlight(appearance))).collect();
        let highlight = |element| {
            let shown = flat(element)?;
            let Highlight { color, fill, badge, .. } =
                of_nodes.get(&shown).copied().unwrap_or_else(|| (appearance.highlight)(shown));
            Some((element, Highlight { color, fill, badge, ..Highlight::default() }))
        };
        let elements = self.net.nodes().map(|(node, _)| node).chain((0..self.net.arcs.len()).map(Element::Arc));
        Self { highlights: elements.filter_map(highlight).collect(), ..self }
    }

    /// The geometry of the net, with room under the labels if any transition has a result.
    pub fn figure(&self) -> NetFigure {
        let figure = NetFigure::new(&self.net, self.results.keys().any(|node| matches!(node, Element::Transition(_))));
        // The marking is fixed, so the picture needs room only for the multisets that it has.
        let bounds = figure.bounds_with(|node| match node.element {
            Element::Place(place) => node.bounds_with(self.multisets[place].as_ref().map(MultisetText::size)),
            _ => node.bounds(),
        });
        NetFigure { bounds, ..figure }
    }

    pub fn appearance(&self) -> Appearance<'_> {
        Appearance {
            palette: &LIGHT,
            visible: egui::Rect::EVERYTHING,
            scale: 1.0,
            tokens: Box::new(|place| self.tokens[place]),
            token_styles: Box::new(|place| self.token_styles[place].clone()),
            multiset: Box::new(|place| self.multisets[place].clone()),
            level: Box::new(|reservoir| self.levels[reservoir]),
            flow_offset: Box::new(|_| None),
            highlight: Box::new(|element| self.highlights.get(&element).copied().unwrap_or_default()),
            result: Box::new(|node| self.results.get(&node).cloned()),
        }
    }
}
