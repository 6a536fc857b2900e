//! The engines, behind what the suite asks of both.

use presoak_test_support::{ActiveBpel, DesignerUnit, Folder, Ode, Variant};

pub enum Engine {
    Ode(Ode),
    /// With the variant in which units are packed for it.
    ActiveBpel(ActiveBpel, Variant),
}

impl Engine {
    pub async fn ode() -> Self {
        Self::Ode(Ode::find().await)
    }

    pub async fn active_bpel(variant: Variant) -> Self {
        Self::ActiveBpel(ActiveBpel::find().await, variant)
    }

    /// Also its folder in `tests/recorded`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ode(_) => "ode",
            Self::ActiveBpel(..) => "active-bpel",
        }
    }

    pub fn url_of(&self, service: &str) -> String {
        match self {
            Self::Ode(ode) => ode.url_of(service),
            Self::ActiveBpel(engine, _) => engine.url_of(service),
        }
    }

    /// Puts the unit in the folder `name` into the form that the engine takes, and gives its path.
    pub fn prepare(&self, folder: &Folder, name: &str, partner: &str) -> String {
        let Self::ActiveBpel(_, variant) = self else {
            return name.to_owned();
        };
        let unit = DesignerUnit::of(&folder.tree(name), name).vary(*variant, partner);
        let archive = format!("{name}.bpr");
        folder.write(&archive, unit.packed());
        archive
    }

    /// Says whether the engine accepted the unit at `path`.
    pub async fn deploy(&self, folder: &Folder, path: &str, name: &str) -> bool {
        match self {
            Self::Ode(ode) => ode.deploy(folder, path, name).await,
            Self::ActiveBpel(engine, _) => engine.deploy(&folder.bytes(path), name).await,
        }
    }
}
