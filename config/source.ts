/** A source that is not a file, as `etcdSource` and `envSource` make them. */
export interface ExternalSource {
  /** Which of the two it is. Its settings are kept out of sight, since they may hold a password. */
  readonly kind: "etcd" | "env";
}

/** The path or `file:` URL of a config file, or another source. */
export type ConfigSource = string | URL | ExternalSource;

/** TLS settings for etcd. Each certificate or key is PEM text or its bytes. */
export interface EtcdTlsOptions {
  /** The authority that signed the server's certificate. Defaults to the system's. */
  ca?: string | Uint8Array;
  /** The client's certificate, where the server asks for one. */
  cert?: string | Uint8Array;
  /** The private key of `cert`. */
  key?: string | Uint8Array;
  /** The name that the server's certificate must have. Defaults to the endpoint's host. */
  serverName?: string;
}
