//! Keeps the cache within `max_size`.

pub mod housekeeping;
pub mod prune;
pub mod timetable;
