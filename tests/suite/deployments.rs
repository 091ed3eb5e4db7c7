//! PostgreSQL as it is deployed: behind a pool, with certificates of every make, and with password files.

use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use crate::postgres::Server;
use crate::support::{Folder, Run, rows, skip};

const FILES: [(&str, &str); 2] =
    [("kb.map", "p({a}, {m}) <- SELECT a + 1 AS a, m FROM t GROUP BY a, m;"), ("kb.dlgp", "?(X, M) :- p(X, M).")];

fn server(name: &str) -> Option<Server> {
    let mut server = Server::new(name)?;
    server.run("CREATE TYPE mood AS ENUM ('low'); CREATE TABLE t (a int, m mood); INSERT INTO t VALUES (1, 'low')");
    Some(server)
}

struct Address<'a> {
    password: &'a str,
    port: &'a str,
}

fn address(server: &Server) -> Address<'_> {
    let parts: Vec<&str> = server.url.split([':', '@', '/']).skip(3).collect();
    Address { password: parts[1], port: parts[3] }
}

fn query(folder: &Folder, url: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = folder.command(&format!("query kb.dlgp kb.map --db {url}"));
    let output = command.env_remove("USER").envs(variables.iter().copied()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}

#[track_caller]
fn assert_answers(run: Run) {
    assert_eq!(run.rows(), rows(["2\tlow"]));
}

/// PgBouncer in transaction mode, with one connection to the server for all its clients.
struct Pool {
    child: Child,
    url: String,
}

impl Pool {
    fn start(server: &Server, folder: &Folder, settings: &str) -> Option<Pool> {
        let program =
            ["pgbouncer", "/usr/sbin/pgbouncer"].into_iter().find(|name| Command::new(name).arg("-V").output().is_ok());
        let Some(program) = program else {
            skip("pgbouncer");
            return None;
        };
        let Address { password, port } = address(server);
        let own_port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        folder.write("users", format!("\"tester\" \"{password}\"\n"));
        folder.write(
            "pool.ini",
            format!(
                "[databases]\n* = host=127.0.0.1 port={port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {own_port}\n\
                 unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 1\n{settings}"
            ),
        );
        shell(folder, "chmod -R a+rX .");
        // It refuses to run as root.
        let line = format!("[ $(id -u) != 0 ] || set -- -u nobody; exec {program} \"$@\" pool.ini");
        let child =
            Command::new("sh").args(["-c", &line]).current_dir(folder.path("")).stderr(Stdio::null()).spawn().unwrap();
        let mut pool =
            Pool { child, url: server.url.replace(&format!("127.0.0.1:{port}"), &format!("localhost:{own_port}")) };
        while TcpStream::connect(("127.0.0.1", own_port)).is_err() {
            assert!(pool.child.try_wait().unwrap().is_none(), "pgbouncer has stopped");
        }
        Some(pool)
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

fn shell(folder: &Folder, script: &str) {
    let output = Command::new("sh").args(["-ec", script]).current_dir(folder.path("")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn nothing_stays_behind_in_a_pool() {
    let Some(server) = server("pooled") else { return };
    let folder = Folder::with(&FILES);
    let Some(pool) = Pool::start(&server, &folder, "") else { return };
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| assert_answers(query(&folder, &pool.url, &[])));
        }
    });
    folder.write("kb.map", "p({n}, {n}) <- SELECT count(*) AS n FROM pg_prepared_statements;");
    assert_eq!(query(&folder, &pool.url, &[]).rows(), rows(["0\t0"]));
}

/// The pool stands in for a server, since it takes another certificate in no time.
#[test]
fn certificates_are_judged_as_psql_judges_them() {
    let Some(server) = server("certified") else { return };
    let folder = Folder::with(&FILES);
    folder.write(
        "ca.cnf",
        "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ndefault_md = sha256\ndefault_crl_days = 2\n",
    );
    shell(
        &folder,
        "key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'; touch index
         openssl req -x509 $key -subj /CN=issuer -keyout ca.key -out ca.crt
         openssl req -x509 $key -subj /CN=localhost -keyout own.key -out own.crt
         openssl req -new $key -subj /CN=localhost -keyout old.key -out old.csr
         openssl x509 -req -in old.csr -CA ca.crt -CAkey ca.key -set_serial 7 -out old.crt
         openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-521 -nodes -subj /CN=localhost -keyout odd.key -out odd.crt
         issue='openssl ca -config ca.cnf -cert ca.crt -keyfile ca.key'
         $issue -gencrl -out clean.crl; $issue -revoke old.crt; $issue -gencrl -out revoked.crl",
    );
    let with = |name: &str| {
        let settings = format!(
            "client_tls_sslmode = allow\nclient_tls_cert_file = {name}.crt\nclient_tls_key_file = {name}.key\n"
        );
        Pool::start(&server, &folder, &settings)
    };
    let Some(pool) = with("old") else { return };
    let verified = format!("{}?sslmode=verify-full&sslrootcert=ca.crt", pool.url);
    assert_answers(query(&folder, &pool.url, &[("PGSSLMODE", "require")]));
    assert_answers(query(&folder, &pool.url, &[("PGSSLMODE", "require"), ("PGSSLMAXPROTOCOLVERSION", "TLSv1.2")]));
    assert_answers(query(&folder, &verified, &[("PGSSLCRL", "clean.crl")]));
    query(&folder, &verified, &[("PGSSLCRL", "revoked.crl")]).fails(1, &["Revoked"]);
    query(&folder, &verified, &[("PGSSLCRL", "absent.crl")]).fails(1, &["absent.crl"]);
    query(&folder, &verified.replace("ca.crt", "own.crt"), &[]).fails(1, &["UnknownIssuer"]);
    query(&folder, &verified.replace("localhost", "127.0.0.1"), &[]).fails(1, &["not valid for name"]);

    let pool = with("own").unwrap();
    assert_answers(query(&folder, &format!("{}?sslmode=verify-full&sslrootcert=own.crt", pool.url), &[]));
    query(&folder, &format!("{}?sslmode=verify-full&sslrootcert=ca.crt", pool.url), &[]).fails(1, &["certificate"]);

    // We lack this curve, so the handshake fails.
    let pool = with("odd").unwrap();
    query(&folder, &pool.url, &[("PGSSLMODE", "require")]).fails(1, &["TLS"]);
    assert_answers(query(&folder, &pool.url, &[("PGSSLMODE", "prefer")]));
}

#[test]
fn hosts_passwords_and_settings_are_read_as_psql_reads_them() {
    let Some(server) = server("settings") else { return };
    let (folder, Address { password, port }) = (Folder::with(&FILES), address(&server));
    let sockets = std::env::var("PIECEWISE_POSTGRES_FILES").unwrap();
    folder.write(
        "passwords",
        format!("# note\n127.0.0.1:{port}:*:tester:{password}\n{sockets}:*:settings:*:{password}\n"),
    );
    let permit =
        |mode| std::fs::set_permissions(folder.path("passwords"), std::fs::Permissions::from_mode(mode)).unwrap();
    let stored = [("PGPASSFILE", "passwords"), ("PGSSLMODE", "require")];
    let several = format!("postgres://tester@%2Fnowhere:1,127.0.0.1:{port}/settings");
    permit(0o644);
    query(&folder, &several, &stored).fails(1, &["others can read it"]);
    permit(0o600);
    assert_answers(query(&folder, &several, &stored));
    assert_answers(query(&folder, &format!("postgres://tester@/settings?host={sockets}&port={port}"), &stored));

    let with = |settings: &str| query(&folder, &format!("{}?{settings}", server.url), &[]);
    assert_answers(with("gssencmode=disable&client_encoding=LATIN1&target_session_attrs=primary"));
    assert_answers(with("target_session_attrs=prefer-standby"));
    with("target_session_attrs=standby").fails(1, &["does not fit target_session_attrs=standby"]);
    with("gssencmode=require").fails(1, &["cannot be honoured"]);
    query(&folder, &server.url, &[("PGREQUIREAUTH", "gss")]).fails(1, &["cannot be honoured"]);
}

#[test]
fn a_foreign_key_that_is_off_on_a_partition_removes_no_join() {
    let Some(mut server) = Server::new("partitions") else { return };
    server.run(
        "CREATE TABLE buyer (id int PRIMARY KEY); CREATE TABLE sale (id int, buyer int NOT NULL REFERENCES buyer) PARTITION BY RANGE (id);
         CREATE TABLE early PARTITION OF sale FOR VALUES FROM (0) TO (9); ALTER TABLE early DISABLE TRIGGER ALL;
         INSERT INTO buyer VALUES (1); INSERT INTO sale VALUES (1, 1), (2, 9);",
    );
    let run = Folder::with(&[]).run(&format!("query --db {} -q '?(S) :- sale(S,B), buyer(B).'", server.url));
    assert_eq!(run.rows(), rows(["1"]));
}
