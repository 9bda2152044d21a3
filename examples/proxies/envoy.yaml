# An entry of Envoy's http_filters. Written from its documentation; not run.
# Route /auth/ to the cluster `receiver` with this filter disabled (ExtAuthzPerRoute), and set
# common_http_protocol_options.headers_with_underscores_action to DROP_HEADER.
name: envoy.filters.http.ext_authz
typed_config:
  "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
  failure_mode_allow: false
  allowed_headers:
    patterns: [{ exact: cookie }, { exact: accept }, { exact: x-requested-with }, { prefix: sec- }]
  http_service:
    server_uri: { uri: "http://127.0.0.1:4401", cluster: receiver, timeout: 5s }
    path_prefix: /auth/forward
    authorization_response:
      allowed_upstream_headers:
        patterns: [{ prefix: remote- }]
