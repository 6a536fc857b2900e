//! PgBouncer with its stock settings, which are for session mode.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use presoak_test_support::{Folder, Postgres, Served, World, eventually, free_port, request};

const PASSWORD: &str = "a/b#c?d@e";

struct PgBouncer {
    child: Child,
    port: u16,
    _folder: Folder,
}

impl PgBouncer {
    async fn start(postgres: &Postgres) -> Self {
        let port = free_port();
        let folder = Folder::new();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_file = users.txt\n",
            postgres.address().port()
        );
        folder.write("pgbouncer.ini", settings);
        folder.write("users.txt", format!("\"presoak\" \"{PASSWORD}\"\n"));
        set_permissions(folder.path(), Permissions::from_mode(0o755)).unwrap();
        let mut command = Command::new("/usr/sbin/pgbouncer");
        // It refuses to run as root.
        if rustix::process::geteuid().is_root() {
            command.args(["--user", "postgres"]);
        }
        command.arg("pgbouncer.ini").current_dir(folder.path());
        let started = Self {
            child: command.stderr(Stdio::null()).spawn().unwrap(),
            port,
            _folder: folder,
        };
        eventually("PgBouncer listens", async || {
            std::net::TcpStream::connect(("127.0.0.1", port)).is_ok()
        })
        .await;
        started
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_nodes_work_through_it_with_a_password_that_has_the_marks_of_a_url() {
    let postgres = Postgres::start();
    let bouncer = PgBouncer::start(&postgres).await;
    let mut world = World::on_sqlite();
    let port = bouncer.port;
    world.postgres = Some(format!(
        "postgres://presoak:${{PASSWORD}}@127.0.0.1:{port}/postgres"
    ));
    world.configure("", "", "reads = 'Get*'\nexpiry = '1h'");
    let serve = || {
        let mut command = world.folder.command(&["serve"]);
        Served::start(command.env("PASSWORD", PASSWORD)).expect("it did not start")
    };
    let (first, second) = (serve(), serve());
    let call = async |node: &Served, operation| {
        let post = node.post("rates", request(operation, "a"));
        post.send().await.number()
    };
    assert_eq!(call(&first, "GetRate").await, 1);
    assert_eq!(call(&second, "GetRate").await, 1);
    assert_eq!(call(&first, "SetRate").await, 2);
    assert_eq!(call(&second, "GetRate").await, 3);
}
