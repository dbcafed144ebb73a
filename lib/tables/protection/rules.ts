import { hasParent, type Table } from '../../rows/ownership.js'
import { isTenant } from '../../rows/postgres.js'
import { quoteName } from '../../store/sql/database.js'
import { currentTenant } from '../settings.js'
import type { Right } from './catalog.js'

/** What protection means for one table. Protecting and verifying both go by it. */
export interface Rule {
  readonly table: Table
  readonly rights: readonly Right[]
  /** The condition of its policy. A shared table has none, and a view relies on the policies of its tables. */
  readonly condition?: string
}

const everything: readonly Right[] = ['select', 'insert', 'update', 'delete']

export const ruleFor = (table: Table): Rule => {
  const { owner, kind } = table
  if ('shared' in owner) return { table, rights: owner.shared === 'read' ? ['select'] : everything }
  if (kind !== 'table' && kind !== 'partitioned table') return { table, rights: everything }
  const row = quoteName(table.name)
  // The parent's own policy applies inside this one, so a parent that can be seen is the tenant's.
  const condition =
    'tenant' in owner
      ? isTenant(owner.tenant, row, currentTenant(owner.tenant.kind))
      : hasParent(owner.parent, owner.key, row, 'tenantry_parent')
  return { table, rights: everything, condition }
}

/** Record filters read the shares. Only the store writes them. */
export const ruleForShares = (table: Table): Rule => ({
  table,
  rights: ['select'],
  condition: `tenant = coalesce(${currentTenant('escaped')}, ${currentTenant('text')})`,
})
