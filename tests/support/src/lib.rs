//! What the test suites share: a scripted partner, a client, and Presoak in this process or as its
//! binary.

mod active_bpel;
mod archive;
mod benchmarks;
mod checks;
mod client;
mod designer;
mod dice;
mod folder;
mod messages;
mod model;
mod ode;
mod partner;
mod paths;
pub mod plot;
mod postgres;
mod raw;
mod relay;
mod rewritten;
mod script;
mod served;
mod world;

pub use active_bpel::ActiveBpel;
pub use archive::{Tree, packed, unpacked};
pub use benchmarks::{median, wants_part};
pub use checks::{assert_contains, assert_lacks, eventually};
pub use client::{Got, Post, exchange, free_port, pooling_client};
pub use designer::{DesignerUnit, Variant};
pub use dice::Dice;
pub use folder::{Folder, Ran};
pub use messages::{
    ADDRESSING, SECURITY, SOAP_11, SOAP_12, UTILITY, envelope, field, payload, request,
};
pub use model::Model;
pub use ode::Ode;
pub use partner::Partner;
pub use paths::{repository, shared};
pub use postgres::Postgres;
pub use raw::{RawCall, RawCaller, RawMessage, RawPartner, Step};
pub use relay::{Cut, Relay};
pub use rewritten::{assert_designer_rewrite_is_as_recorded, assert_rewrite_is_as_recorded};
pub use script::{Received, Scripted};
pub use served::Served;
pub use world::World;
