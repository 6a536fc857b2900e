//! Finds the projects in an input, and reads each.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use presoak_config::Problem;
use presoak_soap::wsdl::Wsdl;
use presoak_soap::{attribute, children};

use crate::Progress;
use crate::descriptor::{self, Descriptor, NoDescriptor, Partner, Site};
use crate::files::{Files, Kind, folder_of, has_extension, is_process};
use crate::process::{Link, Process};
use crate::skip::Skip;
use crate::xml::name;

pub struct Project {
    pub root: PathBuf,
    /// Its files, less those of projects within it.
    pub paths: Vec<PathBuf>,
    pub processes: Vec<Process>,
    pub wsdl: Wsdl,
    descriptors: Vec<Box<dyn Descriptor>>,
}

#[derive(Default)]
pub struct Survey {
    pub projects: Vec<Project>,
    pub problems: Vec<Problem>,
    /// The roots of projects that cannot be read; and such processes, where they stand alone.
    pub failed: BTreeSet<PathBuf>,
}

impl Survey {
    /// A project in which one of the `known` problems lies fails too.
    pub fn of(
        files: &Files<'_>,
        known: Vec<Problem>,
        progress: Progress<'_>,
    ) -> Result<Self, Problem> {
        let groups = group(files);
        let total = files.sources().filter(|path| is_process(path)).count();
        if total == 0 {
            let base = Path::new(".").join(&files.base);
            return Err(Problem::new(
                base,
                "there is no .bpel file here",
                "name the folder that holds the processes",
            ));
        }
        let mut survey = Self::default();
        let mut done = 0;
        for (root, paths) in groups {
            let mut advance = || {
                done += 1;
                progress(done, total);
            };
            let read = survey.read(files, root.clone(), paths, &known, &mut advance);
            match read {
                Ok(project) => survey.projects.push(project),
                Err(problems) => {
                    survey.problems.extend(problems);
                    survey.failed.insert(root);
                }
            }
        }
        // Projects may share a WSDL.
        let mut seen = HashSet::new();
        survey
            .problems
            .retain(|problem| seen.insert((problem.file.clone(), problem.line)));
        Ok(survey)
    }

    fn read(
        &mut self,
        files: &Files<'_>,
        root: PathBuf,
        paths: Vec<PathBuf>,
        known: &[Problem],
        advance: &mut dyn FnMut(),
    ) -> Result<Project, Vec<Problem>> {
        let mut problems: Vec<Problem> = known
            .iter()
            .filter(|problem| paths.contains(&problem.file))
            .cloned()
            .collect();
        let mut processes = Vec::new();
        for path in paths.iter().filter(|path| is_process(path)) {
            match files.xml(path).and_then(Process::read) {
                Ok(process) => processes.extend(process),
                Err(problem) => problems.push(problem),
            }
            advance();
        }
        let descriptors = keep_good(
            paths
                .iter()
                .filter_map(|path| descriptor::open(files, &paths, path).transpose()),
            &mut problems,
        );
        let wsdl = gather_wsdl(files, &root, &paths, &processes, &mut problems);
        // Without a descriptor, nothing ties a folder's processes together.
        let stand_alone = descriptors.is_empty()
            && !processes.is_empty()
            && problems.iter().all(|problem| is_process(&problem.file));
        if !problems.is_empty() && !stand_alone {
            return Err(problems);
        }
        self.failed
            .extend(problems.iter().map(|problem| problem.file.clone()));
        self.problems.extend(problems);
        Ok(Project {
            root,
            paths,
            processes,
            wsdl,
            descriptors,
        })
    }
}

impl Project {
    /// A project may have descriptors for several engines.
    pub fn descriptors_of(&self, process: &Process) -> Vec<&dyn Descriptor> {
        let own: Vec<&dyn Descriptor> = self
            .descriptors
            .iter()
            .map(AsRef::as_ref)
            .filter(|found| found.describes(process))
            .collect();
        if own.is_empty() {
            vec![&NoDescriptor]
        } else {
            own
        }
    }

    /// Where a link leads, unless it cannot be redirected.
    pub fn partner(
        &self,
        files: &Files<'_>,
        process: &Process,
        link: &Link,
    ) -> Result<Partner, Skip> {
        link.skip.clone().map_or(Ok(()), Err)?;
        self.partner_regardless(files, process, link)
    }

    /// Like `partner`, whatever the process itself does with the link.
    pub fn partner_regardless(
        &self,
        files: &Files<'_>,
        process: &Process,
        link: &Link,
    ) -> Result<Partner, Skip> {
        let site = Site {
            files,
            project: self,
            process,
        };
        let partners = self
            .descriptors_of(process)
            .into_iter()
            .map(|descriptor| descriptor.partner(site, link));
        let mut partner = partners.collect::<Result<Vec<_>, _>>()?.swap_remove(0);
        partner.complete(site, link);
        Ok(partner)
    }
}

/// Each project's root and files. A root is a folder with a descriptor, or else a folder with processes.
fn group(files: &Files<'_>) -> BTreeMap<PathBuf, Vec<PathBuf>> {
    let processes = || files.sources().filter(|path| is_process(path));
    let with_processes: HashSet<&Path> = processes()
        .flat_map(|path| path.ancestors().skip(1))
        .collect();
    let described = files
        .sources()
        .filter_map(|path| descriptor::root_of(files, path, &with_processes));
    let mut roots: BTreeSet<&Path> = described.collect();
    let loose: Vec<&Path> = processes()
        .filter(|path| !path.ancestors().any(|folder| roots.contains(folder)))
        .collect();
    roots.extend(loose.into_iter().map(folder_of));
    let mut groups: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
    for path in files.sources() {
        if let Some(root) = path.ancestors().find(|folder| roots.contains(folder)) {
            groups
                .entry(root.to_owned())
                .or_default()
                .push(path.to_owned());
        }
    }
    groups.retain(|_, paths| paths.iter().any(|path| is_process(path)));
    groups
}

/// The project's own WSDL, and what its processes import. BPEL 1.1 has no imports.
fn gather_wsdl(
    files: &Files<'_>,
    root: &Path,
    paths: &[PathBuf],
    processes: &[Process],
    problems: &mut Vec<Problem>,
) -> Wsdl {
    let imports = processes.iter().flat_map(|process| {
        let imports = children(process.xml.root(), "import");
        let imports = imports.filter(|import| {
            attribute(*import, "importType").is_none_or(|kind| kind.contains("wsdl"))
        });
        imports.filter_map(|import| files.find(process.xml.path(), attribute(import, "location")?))
    });
    let mut own = paths.to_vec();
    if files.kind == Kind::Process
        && processes
            .iter()
            .any(|process| children(process.xml.root(), "import").next().is_none())
    {
        let beside = std::fs::read_dir(Path::new(".").join(root))
            .into_iter()
            .flatten()
            .flatten();
        own.extend(beside.map(|entry| root.join(entry.file_name())));
        own.sort();
    }
    let is_version_2 = |path: &Path| {
        files.definitions(path).is_err()
            && files
                .xml(path)
                .is_ok_and(|xml| name(xml.root()) == "description")
    };
    let mut seen = HashSet::new();
    let roots = imports.chain(
        own.into_iter()
            .filter(|path| has_extension(path, &["wsdl"]) && !is_version_2(path)),
    );
    let gathered = keep_good(
        roots
            .filter(|path| seen.insert(path.clone()))
            .map(|path| files.wsdl(&path)),
        problems,
    );
    seen.clear();
    let documents = gathered.into_iter().flat_map(|wsdl| wsdl.documents);
    Wsdl {
        documents: documents
            .filter(|document| seen.insert(document.path.clone()))
            .collect(),
    }
}

fn keep_good<T>(
    results: impl Iterator<Item = Result<T, Problem>>,
    problems: &mut Vec<Problem>,
) -> Vec<T> {
    results
        .filter_map(|result| result.map_err(|problem| problems.push(problem)).ok())
        .collect()
}
