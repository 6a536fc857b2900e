//! An entry.

use presoak_soap::Key;
pub use presoak_store::Times;

use crate::model::reply::Reply;

#[derive(Debug)]
pub struct Entry {
    pub key: Key,
    pub times: Times,
    pub reply: Reply,
}

impl Entry {
    /// Whether the next reply for its key should be compared with it. Others are not kept during a
    /// fetch, since they may be large.
    pub(crate) fn tells_of_echoes(&self) -> bool {
        !self.reply.echoes.is_empty()
    }
}
