//! A twin that is to be bound to Presoak.

use std::path::{Path, PathBuf};

use presoak_config::{Service, WsdlSource, tidy};
use presoak_soap::wsdl::Wsdl;

use crate::engines::context::ProcessContext;
use crate::engines::unique_names::UniqueNames;
use crate::input::marks::TWIN_PREFIX;
use crate::input::process::PartnerLink;
use crate::input::skip::Skip;

/// The kinds of file that an engine may add for a twin.
const FILE_EXTENSIONS: [&str; 5] = ["wsdl", "epr", "axis2", "import", "endpoint"];
const MAX_STEM_CHARS: usize = 120;

pub struct Twin<'a> {
    pub original: &'a PartnerLink,
    pub name: &'a str,
    /// Where Presoak takes this twin's calls.
    pub url: &'a str,
    pub service: &'a Service,
    /// Shared by all twins of the project.
    pub project_names: &'a UniqueNames,
}

impl Twin<'_> {
    /// Reserves a name for the twin's WSDL service, which is also the stem of its files in
    /// `folder`.
    pub fn reserve_stem(&self, context: ProcessContext<'_>, folder: &Path) -> String {
        let wanted = format!(
            "{TWIN_PREFIX}{}_{}",
            context.process.name.name, self.original.name
        );
        let wanted: String = wanted
            .chars()
            .take(MAX_STEM_CHARS)
            .map(safe_in_stem)
            .collect();
        self.project_names
            .reserve(&wanted, |stem| is_stem_in_use(context, folder, stem))
    }

    /// The documents of the service's `wsdl` setting. They replace the WSDL at `location`, which
    /// the project lacks.
    pub fn configured_wsdl(
        &self,
        context: ProcessContext<'_>,
        location: &str,
    ) -> Result<Wsdl, Skip> {
        let path = match &self.service.wsdl {
            Some(WsdlSource::File(path)) => tidy(path),
            Some(WsdlSource::Url(url)) => PathBuf::from(url.as_str()),
            None => return Err(Skip::NeedsWsdl(location.to_owned())),
        };
        context.files.wsdl(&path).map_err(|problem| {
            let file = problem.file.display();
            Skip::NeedsWsdl(format!("{location}, and {file}: {}", problem.cause))
        })
    }
}

/// Dots are replaced too, because ODE splits the keys of its properties at them.
fn safe_in_stem(c: char) -> char {
    if c.is_ascii_alphanumeric() || c == '-' {
        c
    } else {
        '_'
    }
}

fn is_stem_in_use(context: ProcessContext<'_>, folder: &Path, stem: &str) -> bool {
    let names_a_file = FILE_EXTENSIONS.iter().any(|extension| {
        let path = folder.join(format!("{stem}.{extension}"));
        context.files.is_listed_in_any_case(&path)
    });
    names_a_file
        || context
            .wsdl
            .services()
            .any(|(_, service)| service.name.name == stem)
}
