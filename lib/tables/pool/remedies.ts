/** By the part of the server that refused. Its messages are translated, but the names of its routines are not. */
const remedies: Readonly<Record<string, string>> = {
  aclcheck_error:
    "A tenant's pool reaches only what is declared. Declare the table in the option tables, with shared: 'write' if every tenant may change it, or use your own pool.",
  ExecWithCheckOptions:
    "The row must belong to the context's tenant. Leave out its tenant column or give that tenant's id, and refer to a parent of the same tenant.",
}

/** It stays the driver's error, since ORMs go by its class and its code. */
export const withRemedy = (error: Error & { code?: unknown; routine?: unknown }): Error => {
  const remedy = error.code === '42501' ? remedies[String(error.routine)] : undefined
  return remedy === undefined ? error : Object.assign(error, { message: `${error.message}. ${remedy}` })
}
