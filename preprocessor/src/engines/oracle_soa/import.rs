//! Makes a new WSDL document known to a composite.

use std::path::Path;

use presoak_soap::escape;

use crate::edit::draft::Draft;
use crate::input::marks::Mark;
use crate::input::paths::relative_path;
use crate::input::xml::{Xml, last_child, prefix};

pub fn add_import(composite: &Xml, namespace: &str, wsdl: &Path, draft: &mut Draft) {
    let root = composite.root();
    let import = format!(
        "<{sca}import namespace=\"{namespace}\" location=\"{location}\" importType=\"wsdl\"{mark}/>",
        sca = prefix(root),
        namespace = escape(namespace),
        location = escape(&relative_path(wsdl, composite.folder())),
        mark = Mark::Added.declaration(),
    );
    if let Some(last_import) = last_child(root, &["import"]) {
        draft.add_after(composite, last_import, &import);
    } else if let Some(first) = root.first_element_child() {
        draft.add_before(composite, first, &import);
    }
}
