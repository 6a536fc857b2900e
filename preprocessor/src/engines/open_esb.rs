//! OpenESB: a composite application connects the links of its modules to ports. Its sources say so
//! in a `.casa` file, and its packed assembly in `jbi.xml`.

mod assembly;
mod casa;
mod casa_wsdl;
mod endpoint;
mod provider;

use std::path::{Path, PathBuf};

use presoak_config::Problem;

use crate::engines::descriptor::{Descriptor, Engine, Place};
use crate::input::archive::JBI_DESCRIPTOR;
use crate::input::files::Files;
use crate::input::paths::has_extension;

pub const ENGINE: Engine = Engine {
    name: "OpenESB",
    is_named_like_descriptor: |path| is_casa(path) || path.ends_with(JBI_DESCRIPTOR),
    place: Place::Apart,
    open,
};

fn is_casa(path: &Path) -> bool {
    has_extension(path, &["casa"])
}

fn open(
    files: &Files<'_>,
    _project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    if is_casa(path) {
        Ok(Some(Box::new(casa::Casa::new(files.xml(path)?))))
    } else {
        assembly::open(files, path)
    }
}
