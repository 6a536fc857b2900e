//! Guesses which of a service's operations are safe to cache: from the words of each name, from the
//! other operations' names, and from the schemas of its messages.

pub mod fields;
pub mod messages;
pub mod operation_name;

mod doubts;
mod queries;
mod unless;

use crate::init::reads::doubts::doubt_about;
use crate::init::reads::operation_name::OperationName;
use crate::init::reads::queries::query_in;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Guess {
    Read,
    /// It is named like a query. The text says why it may still be wrong to cache it.
    InDoubt(String),
    NoQuery,
}

/// A guess for each of a service's operations, in their order.
pub fn guess_by_names(names: &[&str]) -> Vec<Guess> {
    let all = OperationName::all_of(names);
    all.iter().map(|name| guess(name, &all)).collect()
}

fn guess(name: &OperationName<'_>, siblings: &[OperationName<'_>]) -> Guess {
    let Some(query) = query_in(name, siblings) else {
        return Guess::NoQuery;
    };
    match doubt_about(&query, siblings) {
        Some(reason) => Guess::InDoubt(reason),
        None => Guess::Read,
    }
}

#[cfg(test)]
mod tests;
