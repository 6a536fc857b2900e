//! The descriptors of one project: those that lie in it, and those elsewhere that name its processes.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use presoak_config::Problem;

use crate::engines;
use crate::engines::descriptor::{Descriptor, Place};
use crate::engines::left_alone::LeftAlone;
use crate::engines::no_descriptor::NoDescriptor;
use crate::input::files::Files;
use crate::input::paths::file_name;
use crate::input::process::Process;
use crate::input::skip::Skip;

#[derive(Clone)]
pub struct OpenedDescriptor {
    pub path: PathBuf,
    pub engine: &'static str,
    pub descriptor: Rc<dyn Descriptor>,
}

#[derive(Default)]
pub struct Descriptors {
    own: Vec<OpenedDescriptor>,
    /// Each with the path of the process that it names.
    far: Vec<(PathBuf, OpenedDescriptor)>,
}

impl Descriptors {
    /// Adds a problem for each that cannot be read.
    pub fn read(files: &Files<'_>, paths: &[PathBuf], problems: &mut Vec<Problem>) -> Self {
        let mut descriptors = Self::default();
        for path in paths {
            let Some(engine) = engines::engine_of(path) else {
                continue;
            };
            if matches!(engine.place, Place::Apart) {
                continue;
            }
            match (engine.open)(files, paths, path) {
                Ok(Some(descriptor)) => descriptors.own.push(OpenedDescriptor {
                    path: path.clone(),
                    engine: engine.name,
                    descriptor: descriptor.into(),
                }),
                Ok(None) => {}
                Err(problem) => problems.push(problem),
            }
        }
        descriptors
    }

    pub fn is_empty(&self) -> bool {
        self.own.is_empty() && self.far.is_empty()
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.all().map(|opened| opened.path.as_path())
    }

    /// Those in the project that run a process.
    pub fn own_of(&self, process: &Process) -> impl Iterator<Item = &OpenedDescriptor> {
        self.own
            .iter()
            .filter(|opened| opened.descriptor.describes(process))
    }

    pub fn add_far(&mut self, process: &Path, descriptor: OpenedDescriptor) {
        self.far.push((process.to_owned(), descriptor));
    }

    /// There is at least one. A project may have descriptors for several engines.
    pub fn of(&self, process: &Process) -> Vec<Rc<dyn Descriptor>> {
        let far = self.far.iter().filter(|(path, _)| path == process.path());
        let running: Vec<Rc<dyn Descriptor>> = self
            .own_of(process)
            .chain(far.map(|(_, opened)| opened))
            .map(|opened| opened.descriptor.clone())
            .collect();
        if !running.is_empty() {
            return running;
        }
        // An engine refuses a process with a link that its descriptor lacks.
        match self.all().next() {
            Some(other) => {
                let skip = Skip::NotDeployed(file_name(&other.path).to_owned());
                vec![Rc::new(LeftAlone(skip))]
            }
            None => vec![Rc::new(NoDescriptor)],
        }
    }

    fn all(&self) -> impl Iterator<Item = &OpenedDescriptor> {
        let far = self.far.iter().map(|(_, opened)| opened);
        self.own.iter().chain(far)
    }
}
