//! What the evidence says of the answers that callers have really got.

use std::collections::BTreeMap;
use std::sync::Arc;

use presoak_cache::Place;
use presoak_config::Config;
use presoak_store::{OperationName, Result, Store};

use crate::evidence::observed::Observed;
use crate::evidence::study::Study;
use crate::evidence::traffic::Traffic;
use crate::evidence::varying::varying_places;
use crate::evidence::writes::Writes;

/// For each read that has evidence.
#[derive(Default)]
pub struct InService(pub BTreeMap<OperationName, ReadInService>);

pub struct ReadInService {
    /// Estimated, as a share of all its answers. `None` until one of its replies has been compared.
    pub outdated_share: Option<f64>,
    /// The headers and fields that keep its requests from repeating.
    pub(crate) varying: Vec<Place>,
}

impl InService {
    pub async fn gather(store: &Store, config: Arc<Config>) -> Result<Self> {
        Traffic::with(store, move |traffic| {
            let writes = Writes::of(traffic, &config);
            let mut reads = Observed::all(traffic, &writes, &config);
            reads.retain(|observed| observed.is_read());
            Self(
                reads
                    .into_iter()
                    .map(|read| (read.name.clone(), ReadInService::of(read)))
                    .collect(),
            )
        })
        .await
    }
}

impl ReadInService {
    fn of(read: Observed<'_>) -> Self {
        let study = Study::of(read);
        let varying = varying_places(read.log, &study.timelines).into_iter();
        Self {
            outdated_share: study.outdated_share(),
            varying: varying.map(|it| read.log.place(it.place).clone()).collect(),
        }
    }
}
