//! Reads ODE's `*.endpoint` properties: `[alias.Service[.Port].ode.]property=value`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use java_properties::{LineContent, PropertiesError, PropertiesIter};
use presoak_config::Problem;
use presoak_soap::QName;

use crate::input::files::Files;
use crate::input::paths::{file_name, has_extension};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
/// `alias.name=namespace` gives a namespace a name that the other keys can use.
const ALIAS: &str = "alias.";

pub struct Properties(Vec<Property>);

pub struct Property {
    pub file: PathBuf,
    pub line: usize,
    /// `None` if the property is for all services.
    pub service: Option<QName>,
    /// `None` if the property is for all ports.
    pub port: Option<String>,
    pub name: String,
    pub value: String,
}

/// A `key=value` as it is in a file.
struct Assignment {
    line: usize,
    key: String,
    value: String,
}

impl Properties {
    pub fn read(files: &Files<'_>, project_paths: &[PathBuf]) -> Result<Self, Problem> {
        let mut properties = Vec::new();
        for path in project_paths {
            if has_extension(path, &["endpoint"])
                || file_name(path) == "endpoint-configuration.properties"
            {
                properties.extend(read_file(files, path)?);
            }
        }
        Ok(Self(properties))
    }

    pub fn applying_to(&self, service: &QName, port: &str) -> impl Iterator<Item = &Property> {
        self.0
            .iter()
            .filter(move |property| property.applies_to(service, port))
    }

    /// The port's property of this name, else the service's, else the one for all services.
    pub fn get(&self, service: &QName, port: &str, name: &str) -> Option<&Property> {
        self.applying_to(service, port)
            .filter(|property| property.name == name)
            .max_by_key(|property| (property.service.is_some(), property.port.is_some()))
    }

    /// A port's address. `${name}` in it is filled in from the properties for all services.
    pub fn address(&self, service: &QName, port: &str) -> Option<String> {
        let mut address = self.get(service, port, "address")?.value.trim().to_owned();
        for property in self.for_all_services() {
            let placeholder = format!("${{{}}}", property.name);
            address = address.replace(&placeholder, property.value.trim());
        }
        Some(address)
    }

    pub fn has_address_for_all_services(&self) -> bool {
        self.for_all_services()
            .any(|property| property.name == "address")
    }

    fn for_all_services(&self) -> impl Iterator<Item = &Property> {
        self.0.iter().filter(|property| property.service.is_none())
    }
}

impl Property {
    fn new(file: &Path, assignment: &Assignment, namespace_by_alias: &HashMap<&str, &str>) -> Self {
        let key = assignment.key.as_str();
        let (scope, name) = match key.split_once(".ode.") {
            Some(scope_and_name) => scope_and_name,
            None => ("", key.strip_prefix("ode.").unwrap_or(key)),
        };
        let scope: Vec<&str> = scope.split('.').collect();
        let service = match scope[..] {
            [alias, service, ..] => {
                let namespace = namespace_by_alias.get(alias).copied().unwrap_or(alias);
                Some(QName::new(namespace.trim(), service))
            }
            _ => None,
        };
        let port = match scope[..] {
            [_alias, _service, port, ..] => Some(port.to_owned()),
            _ => None,
        };
        Self {
            file: file.to_owned(),
            line: assignment.line,
            service,
            port,
            name: name.to_owned(),
            value: assignment.value.clone(),
        }
    }

    fn applies_to(&self, service: &QName, port: &str) -> bool {
        self.service.as_ref().is_none_or(|own| own == service)
            && self.port.as_ref().is_none_or(|own| own == port)
    }
}

fn read_file(files: &Files<'_>, path: &Path) -> Result<Vec<Property>, Problem> {
    let assignments = parse(&files.read(path)?).map_err(|error| {
        let cause = format!("this is not a properties file: {error}");
        let mut problem = Problem::new(path, cause, "write a backslash as \\\\");
        problem.line = error.line_number();
        problem
    })?;
    let mut namespace_by_alias = HashMap::new();
    for assignment in &assignments {
        if let Some(alias) = assignment.key.strip_prefix(ALIAS) {
            namespace_by_alias.insert(alias, assignment.value.as_str());
        }
    }
    let properties = assignments
        .iter()
        .filter(|assignment| !assignment.key.starts_with(ALIAS))
        .map(|assignment| Property::new(path, assignment, &namespace_by_alias));
    Ok(properties.collect())
}

fn parse(content: &[u8]) -> Result<Vec<Assignment>, PropertiesError> {
    let content = content.strip_prefix(BYTE_ORDER_MARK).unwrap_or(content);
    let mut assignments = Vec::new();
    for parsed in PropertiesIter::new(content) {
        let parsed = parsed?;
        let line = parsed.line_number();
        if let LineContent::KVPair(key, value) = parsed.consume_content() {
            assignments.push(Assignment { line, key, value });
        }
    }
    Ok(assignments)
}
