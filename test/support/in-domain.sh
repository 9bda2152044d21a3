#!/usr/bin/env bash
# Runs a command beside a new Samba domain controller for CORP.EXAMPLE. Both live in namespaces of their own,
# with only a loopback interface, so Samba keeps its standard ports and ends with the command. Needs root.
set -euo pipefail

if [ -z "${TEST_DOMAIN:-}" ]; then
  TEST_DOMAIN=$(mktemp -d)
  export TEST_DOMAIN
  trap 'rm -rf "$TEST_DOMAIN"' EXIT
  unshare --net --mount --pid --fork --mount-proc --kill-child bash "$0" "$@"
  exit
fi

dir=$TEST_DOMAIN
chmod 755 "$dir"
ip link set lo up
# A line for each, since a browser asks for a ticket under the line's first name.
printf '127.0.0.1 %s\n' 'localhost dc1.corp.example corp.example' id.test search.test >"$dir/hosts"
mount --bind "$dir/hosts" /etc/hosts
mount -t tmpfs tmpfs /run
mkdir -p /run/samba "$dir/etc"
touch "$dir/etc/smb.conf"

cat >"$dir/krb5.conf" <<EOF
[libdefaults]
default_realm = CORP.EXAMPLE
dns_lookup_kdc = false
dns_canonicalize_hostname = false
rdns = false
forwardable = true
udp_preference_limit = 1
[realms]
CORP.EXAMPLE = {
  kdc = 127.0.0.1
}
EOF
export KRB5_CONFIG=$dir/krb5.conf KRB5CCNAME=FILE:$dir/tickets KRB5RCACHEDIR=$dir SMB_CONF_PATH=$dir/etc/smb.conf

quietly() { "$@" >>"$dir/set-up.log" 2>&1 || { cat "$dir/set-up.log"; exit 1; }; }
quietly openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=dc1.corp.example \
  -addext subjectAltName=DNS:dc1.corp.example -keyout "$dir/dc.key" -out "$dir/dc.crt"
quietly samba-tool domain provision --targetdir="$dir" -s "$SMB_CONF_PATH" --server-role=dc --dns-backend=NONE \
  --realm=CORP.EXAMPLE --domain=CORP --host-name=dc1 --host-ip=127.0.0.1 --adminpass='Only-for-tests-1' \
  --domain-sid=S-1-5-21-1000-2000-3000 \
  --option=interfaces=lo --option='bind interfaces only=yes' --option='dns update command=/bin/true' \
  --option='server services=s3fs,rpc,ldap,cldap,kdc,winbindd' --option='vfs objects=dfs_samba4 acl_xattr xattr_tdb' \
  --option="log file=$dir/samba.log" --option="tls keyfile=$dir/dc.key" --option="tls certfile=$dir/dc.crt" --option='tls cafile='
quietly /usr/bin/python3 "$(dirname "$0")/fill-domain.py"
quietly samba-tool domain exportkeytab "$dir/http.keytab" --principal=HTTP/id.test -s "$SMB_CONF_PATH"

samba --foreground -M single -s "$SMB_CONF_PATH" >>"$dir/set-up.log" 2>&1 &
for _ in $(seq 120); do
  wbinfo --ping-dc >/dev/null 2>&1 && break
  sleep 0.5
done
"$@"
