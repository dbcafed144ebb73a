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
export const confinement = (role: string, kinds: ReadonlySet<IdKind>, tenantId: string): BoundStatement => {
  const settings: [name: string, value: string][] = [['role', role]]
  for (const kind of kinds) settings.push([names[kind], fits(kind, tenantId) ? tenantId : ''])
  const stored = encodeTenant(tenantId)
  if (stored !== tenantId) settings.push([names.escaped, stored])
  return {
    text: `select ${settings.map(([name], at) => `set_config('${name}', $${at + 1}, true)`).join(', ')}`,
    values: settings.map(([, value]) => value),
  }
}
