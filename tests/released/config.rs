//! Two configs that have every setting between them.

use presoak_test_support::Folder;

use crate::compare::assert_commands_print;
use crate::fixtures;

#[test]
fn every_setting_is_valid_and_means_the_same() {
    let folder = Folder::new();
    folder.copy(fixtures::path("config"), "config");
    folder.copy(fixtures::path("project"), "project");
    assert_commands_print(&folder, "config/commands.json");
}
