//! The `[prefetch]` table.

use std::path::PathBuf;

use jiff::SignedDuration;

use crate::problem::Problem;
use crate::reading::reader::Reader;
use crate::value::quantity::{count, duration, share};
use crate::written::file;

#[derive(Debug, Clone)]
pub struct Prefetch {
    pub within: SignedDuration,
    pub depth: u32,
    pub min_weight: u32,
    pub min_share: f64,
    /// How many items of a list are fetched before they are asked for.
    pub ahead: u32,
    /// Plans, and folders that hold some.
    pub plans: Vec<PathBuf>,
}

impl Prefetch {
    pub(crate) fn read(reader: &Reader<'_>, written: &file::Prefetch) -> Result<Self, Problem> {
        let within = reader.optional(&written.within, duration)?;
        let depth = reader.optional(&written.depth, count)?;
        let min_weight = reader.optional(&written.min_weight, count)?;
        let min_share = reader.optional(&written.min_share, share)?;
        let ahead = reader.optional(&written.ahead, count)?;
        let plans = reader.list(&written.plans, |path| reader.file_path(path))?;
        Ok(Self {
            within: within.unwrap_or(SignedDuration::from_secs(10)),
            depth: depth.unwrap_or(3),
            min_weight: min_weight.unwrap_or(2),
            min_share: min_share.unwrap_or(0.4),
            ahead: ahead.unwrap_or(10),
            plans,
        })
    }
}
