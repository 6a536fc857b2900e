//! Draws conclusions from the samples that `cache` has gathered. All but `traffic` is pure.

pub mod causes;
pub mod contrast;
pub mod fixed_times;
mod forecast;
pub mod gap;
pub mod invalidations;
pub mod new_fields;
pub mod noise;
pub mod observed;
pub mod outdated;
pub mod simulation;
pub mod study;
pub mod timeline;
pub mod traffic;
pub mod varying;
pub mod writes;

use presoak_cache::Micros;

pub const SECOND: Micros = 1_000_000;
pub const MINUTE: Micros = 60 * SECOND;
pub const HOUR: Micros = 60 * MINUTE;
pub const DAY: Micros = 24 * HOUR;
