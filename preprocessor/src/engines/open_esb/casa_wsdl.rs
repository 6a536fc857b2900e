//! The WSDL of a port in a `.casa` file, and that of its twin.
//!
//! A port's link leads to `../jbiasa/`, where the application keeps its own WSDL, or to
//! `../jbiServiceUnits/<module>/`, where a build puts a copy of each module's `src/`.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use presoak_config::tidy;
use presoak_soap::wsdl::{BoundPort, Wsdl};
use roxmltree::Attribute;

use crate::edit::draft::Draft;
use crate::edit::element_copy::ElementCopy;
use crate::engines::context::ProcessContext;
use crate::engines::twin::Twin;
use crate::engines::twin_service;
use crate::engines::unique_names::UniqueNames;
use crate::input::paths::{folder_of, import_location, with_file_name};
use crate::input::skip::Skip;
use crate::input::xml::Element;

const MODULE_COPIES: &str = "../jbiServiceUnits/";
const OWN_WSDL: &str = "../jbiasa/";

pub struct PortWsdl<'a> {
    /// The one that the link names, followed by those of the process's project.
    pub documents: Wsdl,
    casa_folder: PathBuf,
    href: Option<Attribute<'a, 'a>>,
    /// Whether a file beside the named one is built into the application.
    takes_neighbours: bool,
}

pub struct AddedWsdl<'a> {
    pub service: String,
    /// The original link's `href`, and its twin's.
    link: Option<(Attribute<'a, 'a>, String)>,
}

impl<'a> PortWsdl<'a> {
    /// `module` is the one that has the process.
    pub fn find(
        context: ProcessContext<'_>,
        casa: &Path,
        link: Option<Element<'a>>,
        module: &str,
    ) -> Self {
        let files = context.files;
        let href = link.and_then(|link| link.attributes().find(|it| it.name() == "href"));
        let location = percent_decode_str(document_of(href)).decode_utf8_lossy();
        let source = match location.strip_prefix(MODULE_COPIES) {
            Some(copy) => source_of(context, casa, copy, module),
            None => files.find_in(folder_of(casa), &location),
        };
        let named = source
            .clone()
            .or_else(|| files.find_in(folder_of(casa), &location));
        let mut documents = named
            .and_then(|path| files.wsdl(&path).ok())
            .unwrap_or_default();
        documents
            .documents
            .extend_from_slice(&context.wsdl.documents);
        Self {
            documents,
            casa_folder: folder_of(casa).to_owned(),
            href,
            takes_neighbours: source.is_some() || href.is_none(),
        }
    }

    /// `names` are those that the application's twins have taken.
    pub fn add_twin(
        &self,
        context: ProcessContext<'_>,
        port: BoundPort<'_>,
        twin: &Twin<'_>,
        names: &UniqueNames,
        draft: &mut Draft,
    ) -> Result<AddedWsdl<'a>, Skip> {
        let original = &port.document.path;
        let location = document_of(self.href);
        let goes_beside = self.takes_neighbours && context.files.is_source(original);
        let folder = if goes_beside {
            folder_of(original).to_owned()
        } else {
            tidy(&self.casa_folder.join(OWN_WSDL))
        };
        let service = names.reserve(&twin.reserve_stem(context, &folder), |_| false);
        let name = format!("{service}.wsdl");
        // The application's own WSDL knows a module's only as the build's copy.
        let import = |imported: &Path| {
            if goes_beside || self.href.is_none() {
                import_location(imported, &folder)
            } else {
                with_file_name(location, &import_location(imported, folder_of(original)))
            }
        };
        let content = twin_service::wsdl(&service, &[port], twin.url, import)?;
        draft.add_file(folder.join(&name), content);

        let twin_location = if goes_beside {
            with_file_name(location, &name)
        } else {
            format!("{OWN_WSDL}{name}")
        };
        let port_name = &port.port.name;
        let href = format!(
            "{twin_location}#xpointer(/definitions/service[@name='{service}']/port[@name='{port_name}'])"
        );
        Ok(AddedWsdl {
            service,
            link: self.href.map(|original| (original, href)),
        })
    }
}

impl AddedWsdl<'_> {
    /// Makes a copy of the original `<port>` link to this WSDL.
    pub fn relink(&self, port: &mut ElementCopy<'_>) {
        if let Some((original, href)) = &self.link {
            port.replace(original.range_value(), href);
        }
    }
}

/// What a link has before its `#`.
fn document_of<'a>(href: Option<Attribute<'a, 'a>>) -> &'a str {
    let href = href.map_or("", |href| href.value());
    href.split('#').next().unwrap_or_default()
}

/// The file that a build copies to `<module>/<path>`.
fn source_of(
    context: ProcessContext<'_>,
    casa: &Path,
    copy: &str,
    own_module: &str,
) -> Option<PathBuf> {
    let files = context.files;
    let (module, path) = copy.split_once('/')?;
    if module == own_module {
        return files
            .folders_above(context.process.path())
            .find_map(|folder| files.find_in(folder, path));
    }
    files
        .nearest_ending_in(casa, &format!("{module}/src/{path}"))
        .map(PathBuf::from)
}
