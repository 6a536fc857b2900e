//! Settings that only some commands require.

use crate::problem::Problem;

/// What only some commands require. `rewrite` runs where neither endpoints nor secrets are known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// The variables in `[cache]`.
    Database,
    /// The variables that say how partners and listeners are reached.
    Partners,
    /// An `endpoint` for each service.
    Endpoints,
}

/// A problem that stops only the commands that have this need.
#[derive(Debug, Clone)]
pub struct UnmetNeed {
    pub need: Need,
    pub problem: Problem,
}
