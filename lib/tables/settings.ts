import { fits, type IdKind } from '../records/ids.js'
import { encodeTenant } from '../store/sql/ids.js'

// A statement's tenant reaches the policies through settings that last for one transaction. There is one for each kind
// of column, and it is empty when no such column can hold the id. So `07` matches no row of the integer tenant `7`.
// Policies in users' databases name these settings, so the names never change.
const names = {
  text: 'tenantry.tenant',
  integer: 'tenantry.tenant_integer',
  uuid: 'tenantry.tenant_uuid',
  /** The id as Tenantry's own tables hold it, for the few ids where that differs. */
  escaped: 'tenantry.tenant_escaped',
} as const

/** SQL for the current tenant's id as text. It is NULL where there is none, or where it does not fit `kind`. */
export const currentTenant = (kind: keyof typeof names): string => `nullif(current_setting('${names[kind]}', true), '')`

/** A statement with its values. */
export interface BoundStatement {
  readonly text: string
  readonly values: string[]
}

/** The statement that confines the rest of a transaction to a tenant. `kinds` are those of the tenant columns. */
export const confinement = (
  { role, userSchema }: { readonly role: string; readonly userSchema: string | null },
  kinds: ReadonlySet<IdKind>,
  tenantId: string,
): BoundStatement => {
  const calls: string[] = []
  const values: string[] = []
  const bind = (value: string): string => `$${values.push(value)}`
  const set = (name: string, value: string): unknown => calls.push(`set_config('${name}', ${value}, true)`)

  set('role', bind(role))
  for (const kind of kinds) set(names[kind], bind(fits(kind, tenantId) ? tenantId : ''))
  const stored = encodeTenant(tenantId)
  if (stored !== tenantId) set(names.escaped, bind(stored))
  // Under the role, `"$user"` would no longer find the tables in the schema that is named after the login.
  if (userSchema !== null) set('search_path', `replace(current_setting('search_path'), '"$user"', ${bind(userSchema)})`)
  return { text: `select ${calls.join(', ')}`, values }
}
