"""Writes the test accounts into the new domain, before Samba starts."""

import os

import ldb
from samba.auth import system_session
from samba.dcerpc.security import dom_sid
from samba.ndr import ndr_pack
from samba.param import LoadParm
from samba.samdb import SamDB

settings = LoadParm()
settings.load(os.environ["SMB_CONF_PATH"])
directory = SamDB(session_info=system_session(), lp=settings)
DISTRIBUTION = "2"


def dn_of(name):
    return "CN=" + name.replace(",", "\\,") + ",CN=Users,DC=corp,DC=example"


def user(name, control="512", **more):
    password = '"correct horse"'.encode("utf-16-le")
    entry = {"objectClass": "user", "sAMAccountName": name, "unicodePwd": password, "userAccountControl": control}
    directory.add({"dn": dn_of(name), **entry, **more})


def group(cn, members, name=None, **more):
    entry = {"objectClass": "group", "sAMAccountName": name or cn, "member": [dn_of(each) for each in members]}
    directory.add({"dn": dn_of(cn), **entry, **more})


def change(dn, attribute, value, how=ldb.FLAG_MOD_ADD):
    message = ldb.Message(ldb.Dn(directory, dn))
    message[attribute] = ldb.MessageElement(value, how, attribute)
    directory.modify(message)


change("DC=corp,DC=example", "pwdProperties", "0", ldb.FLAG_MOD_REPLACE)
directory.transaction_start()
user("svc")
user("web", servicePrincipalName="HTTP/id.test", **{"msDS-SupportedEncryptionTypes": "24"})
user("alice", displayName="Alice Ng", mail="alice@example.com", userPrincipalName="alice.ng@example.com")
user("many")
user("gone", control="514")
user("lapsed", accountExpires="132000000000000000")
user("twin1", mail="twin@example.com")
user("twin2", mail="twin@example.com")
user("bob")
user("impostor", userPrincipalName="leaver@corp.example")

group("Sales, EMEA", ["alice"], "Sales EMEA")
group("Žene (ops)", ["Sales, EMEA"])
group("Ring A", ["Žene (ops)"])
group("Ring B", ["Ring A"])
change(dn_of("Ring A"), "member", dn_of("Ring B"))
group("Newsletter", ["alice"], groupType=DISTRIBUTION)
change(dn_of("alice"), "sIDHistory", ndr_pack(dom_sid("S-1-5-21-7-8-9-1500")))
change(dn_of("Ring B"), "sIDHistory", ndr_pack(dom_sid("S-1-5-21-7-8-9-1600")))
for number in range(1000):
    group(f"Team {number}", ["many"])
directory.transaction_commit()
