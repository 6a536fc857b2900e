//! ODE's `*.endpoint` properties: `[alias.Service[.Port].ode.]property=value`.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use presoak_config::Problem;
use presoak_soap::QName;

use crate::descriptor::Twin;
use crate::edit::{ADDED, Draft};
use crate::files::{Files, file_name, folder_of, has_extension};

pub struct Properties(Vec<Property>);

pub struct Property {
    pub file: PathBuf,
    line: usize,
    service: Option<QName>,
    port: Option<String>,
    name: String,
    pub value: String,
}

impl Properties {
    pub fn read(files: &Files<'_>, paths: &[PathBuf]) -> Result<Self, Problem> {
        let mut properties = Vec::new();
        let is_properties = |path: &&PathBuf| {
            has_extension(path, &["endpoint"])
                || file_name(path) == "endpoint-configuration.properties"
        };
        for path in paths.iter().filter(is_properties) {
            let mut pairs = Vec::new();
            let content = files.read(path)?;
            let mut lines = java_properties::PropertiesIter::new(
                content.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&content),
            );
            for line in &mut lines {
                let line = line.map_err(|error| {
                    let mut problem = Problem::new(
                        path,
                        format!("this is not a properties file: {error}"),
                        "write a backslash as \\\\",
                    );
                    problem.line = error.line_number();
                    problem
                })?;
                let number = line.line_number();
                if let java_properties::LineContent::KVPair(key, value) = line.consume_content() {
                    pairs.push((number, key, value));
                }
            }
            let aliases: HashMap<&str, &str> = pairs
                .iter()
                .filter_map(|(_, key, value)| Some((key.strip_prefix("alias.")?, value.as_str())))
                .collect();
            let settings = pairs
                .iter()
                .filter(|(_, key, _)| !key.starts_with("alias."));
            properties.extend(
                settings.map(|(line, key, value)| Property::new(path, *line, key, value, &aliases)),
            );
        }
        Ok(Self(properties))
    }

    /// The port's, else the service's, else the one for all.
    pub fn get(&self, service: &QName, port: &str, name: &str) -> Option<&Property> {
        let applying = self
            .0
            .iter()
            .filter(|property| property.name == name && property.applies_to(service, port));
        applying.max_by_key(|property| (property.service.is_some(), property.port.is_some()))
    }

    /// With `${name}` filled in, where a property for all has that name.
    pub fn address(&self, service: &QName, port: &str) -> Option<String> {
        let address = self.get(service, port, "address")?.value.trim().to_owned();
        let shared = self.0.iter().filter(|property| property.service.is_none());
        Some(shared.fold(address, |address, property| {
            address.replace(&format!("${{{}}}", property.name), property.value.trim())
        }))
    }

    pub fn has_address_for_all(&self) -> bool {
        self.0
            .iter()
            .any(|property| property.service.is_none() && property.name == "address")
    }

    /// Each copy goes beside its original, since paths in it start there.
    pub fn carry_over(
        &self,
        service: &QName,
        port: &str,
        stem: &str,
        twin: &Twin<'_>,
        draft: &mut Draft,
    ) {
        let mut copies: BTreeMap<&Path, Vec<String>> = BTreeMap::new();
        for property in self
            .0
            .iter()
            .filter(|property| property.applies_to(service, port))
        {
            let value = match (property.name.as_str(), &property.service) {
                ("address", None) => twin.url,
                ("http.proxy.host", _) => {
                    let cause = format!(
                        "calls to service `{}` go through an HTTP proxy",
                        twin.service.name
                    );
                    let fix = "set that service's `proxy`, and see that the engine reaches Presoak without it";
                    let mut warning = Problem::new(&property.file, cause, fix);
                    warning.line = Some(property.line);
                    draft.warnings.push(warning);
                    continue;
                }
                (name, Some(_)) if name != "address" && !name.starts_with("http.proxy.") => {
                    &property.value
                }
                _ => continue,
            };
            let port = property
                .port
                .as_ref()
                .map_or(String::new(), |port| format!(".{port}"));
            let line = format!(
                "{}={}",
                escaped(&format!("twin.{stem}{port}.ode.{}", property.name), " =:"),
                escaped(value, "")
            );
            copies
                .entry(folder_of(&property.file))
                .or_default()
                .push(line);
        }
        for (folder, lines) in copies {
            draft.new_files.insert(
                folder.join(format!("{stem}.endpoint")),
                new_file(&service.namespace, &lines),
            );
        }
    }
}

impl Property {
    fn new(
        file: &Path,
        line: usize,
        key: &str,
        value: &str,
        aliases: &HashMap<&str, &str>,
    ) -> Self {
        let (scope, name) = key
            .split_once(".ode.")
            .unwrap_or(("", key.strip_prefix("ode.").unwrap_or(key)));
        let mut parts = scope.split('.');
        let service = parts.next().zip(parts.next());
        let service = service.map(|(alias, service)| {
            QName::new(aliases.get(alias).copied().unwrap_or(alias).trim(), service)
        });
        Self {
            file: file.to_owned(),
            line,
            service,
            port: parts.next().map(str::to_owned),
            name: name.to_owned(),
            value: value.to_owned(),
        }
    }

    fn applies_to(&self, service: &QName, port: &str) -> bool {
        self.service.as_ref().is_none_or(|own| own == service)
            && self.port.as_ref().is_none_or(|own| own == port)
    }
}

/// In its lines, the alias `twin` stands for `namespace`.
pub fn new_file(namespace: &str, lines: &[String]) -> Bytes {
    format!(
        "# {ADDED}\nalias.twin={}\n{}\n",
        escaped(namespace, ""),
        lines.join("\n")
    )
    .into()
}

fn escaped(text: &str, special: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit).map(char::from) {
        Ok(c) if c == '\\' || special.contains(c) => format!("\\{c}"),
        Ok(c @ ' '..='~') => c.to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    text.encode_utf16().map(escape).collect()
}
