provider:
  url: http://id.test
  listen: ${PROVIDER_PORT}
  receivers: [{ url: http://search.test }]
  signIn: [{ name: staff, type: users, file: users.yaml }]
receiver:
  url: http://search.test
  listen: ${RECEIVER_PORT}
  providers: [{ url: http://id.test, publicKey: data/public.pem }]
