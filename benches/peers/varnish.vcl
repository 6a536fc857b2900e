vcl 4.1;
import std;
import bodyaccess;

backend partner { .host = "127.0.0.1"; .port = "PARTNER"; }

sub vcl_recv {
    std.cache_req_body(128KB);
    return (hash);
}
sub vcl_hash { bodyaccess.hash_req_body(); }
sub vcl_backend_fetch { set bereq.method = "POST"; }
sub vcl_backend_response { set beresp.ttl = 1h; }
