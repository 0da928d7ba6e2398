/** What a {@linkcode BodySchema} says of a value. */
export type BodySchemaResult<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | {
    readonly issues: readonly {
      readonly message: string;
      readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
    }[];
  };

/** The part of a Standard Schema (Zod, Valibot, ArkType and others) that `ctx.bind` uses. */
export interface BodySchema<Output> {
  /** The standard's entry point. */
  readonly "~standard": {
    readonly validate: (
      value: unknown,
    ) => BodySchemaResult<Output> | Promise<BodySchemaResult<Output>>;
  };
}
