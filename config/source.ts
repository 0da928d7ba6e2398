/** A source that is not a file, as `etcdSource` and `envSource` make them. */
export interface ExternalSource {
  /** Which of the two it is. Its settings are kept out of sight, since they may hold a password. */
  readonly kind: "etcd" | "env";
}

/** The path or `file:` URL of a config file, or another source. */
export type ConfigSource = string | URL | ExternalSource;
