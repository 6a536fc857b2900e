//! The database's migrations, embedded. A released migration is never edited.
//!
//! They are listed here because `sqlx::migrate!` would have sqlx and SQLite compiled twice.

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

/// One step of the format, in both dialects.
struct Step {
    version: i64,
    description: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const STEPS: &[Step] = &[
    Step {
        version: 1,
        description: "entries",
        sqlite: include_str!("../sqlite/0001_entries.sql"),
        postgres: include_str!("../postgres/0001_entries.sql"),
    },
    Step {
        version: 2,
        description: "evidence",
        sqlite: include_str!("../sqlite/0002_evidence.sql"),
        postgres: include_str!("../postgres/0002_evidence.sql"),
    },
    Step {
        version: 3,
        description: "worth",
        sqlite: include_str!("../sqlite/0003_worth.sql"),
        postgres: include_str!("../postgres/0003_worth.sql"),
    },
];

pub fn sqlite() -> Migrator {
    let migrations = STEPS.iter().map(|step| step.migration(step.sqlite));
    Migrator::with_migrations(migrations.collect())
}

pub fn postgres() -> Migrator {
    let migrations = STEPS.iter().map(|step| step.migration(step.postgres));
    Migrator::with_migrations(migrations.collect())
}

impl Step {
    fn migration(&self, sql: &'static str) -> Migration {
        let runs_outside_transaction = false;
        Migration::new(
            self.version,
            self.description.into(),
            MigrationType::Simple,
            SqlStr::from_static(sql),
            runs_outside_transaction,
        )
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    fn assert_embeds_folder(migrator: &Migrator, folder: &str) {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        assert_eq!(
            migrator.iter().count(),
            fs::read_dir(&folder).unwrap().count()
        );
        for migration in migrator.iter() {
            let name = format!("{:04}_{}.sql", migration.version, migration.description);
            let on_disk = fs::read_to_string(folder.join(name)).unwrap();
            assert_eq!(migration.sql.as_str(), on_disk);
        }
    }

    #[test]
    fn every_sqlite_migration_is_listed() {
        assert_embeds_folder(&sqlite(), "sqlite");
    }

    #[test]
    fn every_postgres_migration_is_listed() {
        assert_embeds_folder(&postgres(), "postgres");
    }
}
