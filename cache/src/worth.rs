//! Stores what traffic shows of entries' worth, and loads it for those who go by it.

pub mod forecasts;
pub mod use_keeper;
