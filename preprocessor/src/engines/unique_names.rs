//! Gives each addition a name that no other has.

use std::cell::RefCell;
use std::collections::HashSet;

#[derive(Default)]
pub struct UniqueNames {
    /// In lower case, since names become file names, and some file systems ignore case.
    given: RefCell<HashSet<String>>,
}

impl UniqueNames {
    /// The first of `wanted`, `wanted_2`, `wanted_3`… that is not in use and has not been given
    /// out.
    pub fn reserve(&self, wanted: &str, is_in_use: impl Fn(&str) -> bool) -> String {
        let mut given = self.given.borrow_mut();
        let mut name = wanted.to_owned();
        let mut number = 1;
        while is_in_use(&name) || given.contains(&name.to_lowercase()) {
            number += 1;
            name = format!("{wanted}_{number}");
        }
        given.insert(name.to_lowercase());
        name
    }
}
