<?xml version="1.0" encoding="UTF-8"?>
<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="https://idp.test/entité">
  <RoleDescriptor xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:f="http://docs.oasis-open.org/wsfed/federation/200706" xsi:type="f:SecurityTokenServiceType">
    <KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>MIIBejCCASGgAwIBAgIUTZ4mOz1xoeRBB2WzF+Wz6hY++w0wCgYIKoZIzj0EAwIwEzERMA8GA1UEAwwIaWRwLnRlc3QwHhcNMjYxMjIwMDIxMjMwWhcNNDYxMjE1MDIxMjMwWjATMREwDwYDVQQDDAhpZHAudGVzdDBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABFP4ASqybQqQ/Uo5OeURGvL3Y5xsDL5vEwtecsFiDntA3A8/Fp3hSnjtg4JVrE+lSzG23Xdwop1GEgTdkFHsRrejUzBRMB0GA1UdDgQWBBRXVXsRn2jMj0BuVaET/lCzwVWzQTAfBgNVHSMEGDAWgBRXVXsRn2jMj0BuVaET/lCzwVWzQTAPBgNVHRMBAf8EBTADAQH/MAoGCCqGSM49BAMCA0cAMEQCIGs1LFk0h6SbVcDNupd9qgfAK3QkoA2Yg/vIEnPH5FGFAiAAmvvKYv7H+tHsl7rMi84i39+YHLLrZpJMQBtW7fbBTw==</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
    <f:PassiveRequestorEndpoint><EndpointReference xmlns="http://www.w3.org/2005/08/addressing"><Address>https://idp.test/ls/</Address></EndpointReference></f:PassiveRequestorEndpoint>
  </RoleDescriptor>
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>MIIBejCCASGgAwIBAgIUTZ4mOz1xoeRBB2WzF+Wz6hY++w0wCgYIKoZIzj0EAwIwEzERMA8GA1UEAwwIaWRwLnRlc3QwHhcNMjYxMjIwMDIxMjMwWhcNNDYxMjE1MDIxMjMwWjATMREwDwYDVQQDDAhpZHAudGVzdDBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABFP4ASqybQqQ/Uo5OeURGvL3Y5xsDL5vEwtecsFiDntA3A8/Fp3hSnjtg4JVrE+lSzG23Xdwop1GEgTdkFHsRrejUzBRMB0GA1UdDgQWBBRXVXsRn2jMj0BuVaET/lCzwVWzQTAfBgNVHSMEGDAWgBRXVXsRn2jMj0BuVaET/lCzwVWzQTAPBgNVHRMBAf8EBTADAQH/MAoGCCqGSM49BAMCA0cAMEQCIGs1LFk0h6SbVcDNupd9qgfAK3QkoA2Yg/vIEnPH5FGFAiAAmvvKYv7H+tHsl7rMi84i39+YHLLrZpJMQBtW7fbBTw==</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.test/sso"/>
  </IDPSSODescriptor>
</EntityDescriptor>
