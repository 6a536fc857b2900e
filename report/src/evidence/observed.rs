//! One operation's evidence, beside the config that it is judged by.

use std::collections::BTreeSet;

use presoak_cache::{EvidenceLog, Place, PlaceId, PlaceKind};
use presoak_config::{
    Config, FieldPath, IgnoredHeader, Operation, Service, Timing, Word, is_named_like_a_write,
};
use presoak_store::OperationName;

use crate::evidence::traffic::Traffic;
use crate::evidence::writes::Writes;

#[derive(Clone, Copy)]
pub struct Observed<'a> {
    pub name: &'a OperationName,
    pub log: &'a EvidenceLog,
    pub service: &'a Service,
    pub config: &'a Config,
    pub writes: &'a Writes<'a>,
    /// If this is set, only these writes invalidate it, as far as the config has them do so. They are
    /// indices into `Writes::all`.
    pub only_invalidated_by: Option<&'a [usize]>,
}

impl<'a> Observed<'a> {
    /// Each operation of the config's services that has evidence.
    pub fn all(traffic: &'a Traffic, writes: &'a Writes<'a>, config: &'a Config) -> Vec<Self> {
        let mut all = Vec::new();
        for (name, log) in &traffic.logs {
            if let Some(service) = config.services.get(&name.service)
                && !name.operation.is_empty()
            {
                all.push(Self {
                    name,
                    log,
                    service,
                    config,
                    writes,
                    only_invalidated_by: None,
                });
            }
        }
        all
    }

    pub fn is_read(self) -> bool {
        self.service.is_read(&self.name.operation)
    }

    pub fn settings(self) -> Option<&'a Operation> {
        self.service.operations.get(&self.name.operation)
    }

    pub fn timing(self) -> &'a Timing {
        self.service.timing_of(&self.name.operation)
    }

    pub fn is_named_like_a_query(self) -> bool {
        let words = Word::all_in(&self.name.operation);
        words.iter().any(Word::is_query_verb) && !self.is_named_like_a_write()
    }

    pub fn is_named_like_a_write(self) -> bool {
        is_named_like_a_write(&self.name.operation)
    }

    /// The places that were in the key when they were sampled, and that the config now leaves out.
    pub fn ignored_places(self) -> BTreeSet<PlaceId> {
        self.places_where(|place| !place.is_secret && self.ignores(place))
    }

    pub fn volatile_places(self) -> BTreeSet<PlaceId> {
        let paths = self
            .settings()
            .map_or(&[][..], |settings| &settings.volatile);
        self.places_where(|place| {
            place.kind == PlaceKind::ReplyField && paths.iter().any(|path| path.covers(&place.path))
        })
    }

    fn places_where(self, is_wanted: impl Fn(&Place) -> bool) -> BTreeSet<PlaceId> {
        let places = self.log.places().filter(|(_, place)| is_wanted(place));
        places.map(|(id, _)| id).collect()
    }

    /// A request that lacks a path of `key` is keyed whole.
    fn has_each(self, paths: &[FieldPath]) -> bool {
        let is_at = |place: &Place, path: &FieldPath| {
            place.kind == PlaceKind::Field && path.covers(&place.path)
        };
        paths
            .iter()
            .all(|path| self.log.places().any(|(_, place)| is_at(place, path)))
    }

    fn ignores(self, place: &Place) -> bool {
        let path = place.path.as_str();
        // A predicate leaves out only some of the values at a path. Those are not in the samples.
        let leaves_out = |it: &FieldPath| !it.has_predicate() && it.covers(path);
        match place.kind {
            PlaceKind::HttpHeader => self.service.ignores_header(path),
            PlaceKind::Cookie => self.service.ignores_cookie(path),
            PlaceKind::SoapHeader => {
                let block = path.split('/').next().unwrap_or_default();
                let covers = |item: &IgnoredHeader| matches!(item, IgnoredHeader::Path(it) if leaves_out(it));
                self.service.ignores_header(block) || self.service.ignore_headers.iter().any(covers)
            }
            PlaceKind::Field => self.settings().is_some_and(|settings| match &settings.key {
                Some(listed) => self.has_each(listed) && !listed.iter().any(|it| it.covers(path)),
                None => settings.ignore.iter().any(leaves_out),
            }),
            PlaceKind::Unnamed | PlaceKind::ReplyField | PlaceKind::ReplyElement => false,
        }
    }
}
