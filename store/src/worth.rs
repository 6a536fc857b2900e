//! What was learned of when keys are asked for. It outlasts their entries, until they are purged.

pub mod expected;
pub mod uses;
