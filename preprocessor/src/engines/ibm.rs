//! IBM's process servers: a `.component` whose references are wired to `.import` files.

mod import;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;
use presoak_soap::{attribute, children};

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::descriptor::{Binding, Descriptor, Engine, Place};
use crate::engines::ibm::import::Import;
use crate::engines::partner::Partner;
use crate::engines::twin::Twin;
use crate::input::files::Files;
use crate::input::paths::{file_name, has_extension, has_name};
use crate::input::process::{PartnerLink, Process};
use crate::input::skip::Skip;
use crate::input::xml::{Element, Xml, child, descendants, is_named};

/// Lies in the root of a module, which is one project however deep its components lie.
const MODULE_FILE: &str = "sca.module";

pub const ENGINE: Engine = Engine {
    name: "IBM",
    is_named_like_descriptor: |path| has_extension(path, &["component"]),
    place: Place::BelowRoot(2),
    open,
};

struct Component {
    xml: Rc<Xml>,
    /// The end of its process's path, in lower case.
    process_path: PathBuf,
    imports: Vec<Rc<Xml>>,
    /// The module's `.scaj2ee` files.
    deployment_settings: Vec<Rc<Xml>>,
}

/// How a link reaches its partner: the component's reference has a wire to an import.
struct Wiring<'a> {
    reference: Element<'a>,
    wire: Element<'a>,
    import: Import<'a>,
}

pub fn is_module_file(path: &Path) -> bool {
    has_name(path, MODULE_FILE)
}

pub fn is_module(files: &Files<'_>, folder: &Path) -> bool {
    files.is_listed_in_any_case(&folder.join(MODULE_FILE))
}

fn open(
    files: &Files<'_>,
    project_paths: &[PathBuf],
    path: &Path,
) -> Result<Option<Box<dyn Descriptor>>, Problem> {
    let xml = files.xml(path)?;
    let Some(source) =
        descendants(xml.root(), "process").find_map(|process| attribute(process, "bpel"))
    else {
        return Ok(None);
    };
    let process_path = source
        .replace('\\', "/")
        .trim_start_matches('/')
        .to_lowercase();
    Ok(Some(Box::new(Component {
        xml,
        process_path: process_path.into(),
        imports: parse_all(files, project_paths, "import")?,
        deployment_settings: parse_all(files, project_paths, "scaj2ee")?,
    })))
}

fn parse_all(
    files: &Files<'_>,
    paths: &[PathBuf],
    extension: &str,
) -> Result<Vec<Rc<Xml>>, Problem> {
    paths
        .iter()
        .filter(|path| has_extension(path, &[extension]))
        .map(|path| files.xml(path))
        .collect()
}

impl Descriptor for Component {
    fn describes(&self, process: &Process) -> bool {
        let path = process.path().to_string_lossy().to_lowercase();
        Path::new(&path).ends_with(&self.process_path)
    }

    fn partner(&self, context: ProcessContext<'_>, link: &PartnerLink) -> Result<Partner, Skip> {
        self.wiring(link)?.import.partner(context.wsdl, link)
    }

    fn bind_twin(&self, context: ProcessContext<'_>, twin: &Twin<'_>) -> Result<Binding, Skip> {
        let wiring = self.wiring(twin.original)?;
        let stem = twin.reserve_stem(context, wiring.import.folder());
        let mut draft = Draft::default();
        let twin_import = wiring.import.add_copy(&stem, twin.url, &mut draft);
        let mut reference = ElementCopy::renamed(&self.xml, wiring.reference, twin.name);
        reference.set_attribute(wiring.wire, "target", &twin_import);
        draft.add_copy(reference);
        Ok(Binding::Drafted(draft))
    }
}

impl Component {
    fn wiring(&self, link: &PartnerLink) -> Result<Wiring<'_>, Skip> {
        let unbound = || Skip::Unbound(file_name(self.xml.path()).to_owned());
        let reference = descendants(self.xml.root(), "reference")
            .find(|reference| is_named(*reference, &link.name))
            .ok_or_else(unbound)?;
        let wire = child(reference, "wire").ok_or_else(unbound)?;
        if children(reference, "wire").count() > 1 {
            return Err(Skip::Dynamic("the reference has several wires".into()));
        }
        let target = attribute(wire, "target").ok_or_else(unbound)?;
        // A wire that leads to no import leads to another component.
        let Some(import) = self
            .imports
            .iter()
            .find(|import| is_named(import.root(), target))
        else {
            return Err(Skip::InMemory(target.to_owned()));
        };
        let import = Import::read(import)?;
        import.check_has_no_settings_in(&self.deployment_settings)?;
        Ok(Wiring {
            reference,
            wire,
            import,
        })
    }
}
