//! The `[prefetch]` table.

use std::path::PathBuf;

use jiff::SignedDuration;

use crate::quantity::{count, duration};
use crate::reader::{Mistake, Reader};
use crate::{Problem, file};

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
        Ok(Self {
            within: reader
                .get(written.within.as_ref(), duration)?
                .unwrap_or(SignedDuration::from_secs(10)),
            depth: reader.get(written.depth.as_ref(), count)?.unwrap_or(3),
            min_weight: reader.get(written.min_weight.as_ref(), count)?.unwrap_or(2),
            min_share: reader
                .get(written.min_share.as_ref(), share)?
                .unwrap_or(0.4),
            ahead: reader.get(written.ahead.as_ref(), count)?.unwrap_or(10),
            plans: reader.list(written.plans.as_ref(), |path| reader.file_path(path))?,
        })
    }
}

fn share(text: &str) -> Result<f64, Mistake> {
    let (number, whole) = text
        .strip_suffix('%')
        .map_or((text, 1.0), |number| (number.trim(), 100.0));
    let share = number
        .parse::<f64>()
        .ok()
        .map(|number| number / whole)
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| {
        Mistake::new(
            format!("`{text}` is not a share"),
            "write a number from 0 to 1, such as 0.4, or \"40%\"",
        )
    })
}
