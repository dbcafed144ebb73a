import { show } from '../../core/errors.js'
import { isShared, type Table } from '../../rows/ownership.js'
import type { ForeignKey } from '../../rows/structure.js'
import type { Catalog, Relation } from './catalog.js'

/** Something in the schema that lets tenants touch or detect each other, although none can read another's rows. */
export interface TableWarning {
  /** The table, or the function where no table triggers it. */
  readonly table: string
  readonly code: 'foreign-key' | 'unique-index' | 'security-definer'
  readonly message: string
}

/** The columns that together decide whose a row is. */
const ownerColumns = ({ owner }: Table): string[] =>
  'tenant' in owner ? [owner.tenant.name] : 'key' in owner ? owner.key.pairs.map(({ column }) => column) : []

const keepsOwner = (table: Table, key: ForeignKey, target: Table): boolean => {
  if ('key' in table.owner && table.owner.key === key) return true
  const [own, other] = [ownerColumns(table), ownerColumns(target)]
  return own.every((name, at) => key.pairs.some(({ column, target }) => column === name && target === other[at]))
}

// PostgreSQL checks keys against all rows, whatever the policies say.
const foreignKeyWarnings = (table: Table, tables: readonly Table[]): TableWarning[] =>
  table.foreignKeys.flatMap((key) => {
    const target = tables.find(({ id }) => id === key.target)
    if (target === undefined || isShared(target) || keepsOwner(table, key, target)) return []
    const message = `The foreign key ${show(key.name)} of ${show(table.label)} can point at another tenant's row of ${show(target.label)}. Add the tenant column to both sides of it.`
    return { table: table.label, code: 'foreign-key', message }
  })

/** An id that the database makes up is nobody's secret, and never collides. */
const uniqueIndexWarnings = (table: Table, { uniqueIndexes, generated }: Relation): TableWarning[] => {
  const owners = ownerColumns(table)
  return uniqueIndexes.flatMap(({ name, columns }) => {
    if (owners.every((owner) => columns.includes(owner)) || columns.some((column) => generated.includes(column)))
      return []
    const message = `The unique index ${show(name)} of ${show(table.label)} spans all tenants, so one can find out or take a value of another. Add ${owners.map(show).join(' and ')} to it.`
    return { table: table.label, code: 'unique-index', message }
  })
}

export const findWarnings = (tables: readonly Table[], { relations, definers }: Catalog): TableWarning[] => [
  ...tables
    .filter((table) => !isShared(table))
    .flatMap((table) => [
      ...foreignKeyWarnings(table, tables),
      ...uniqueIndexWarnings(table, relations.get(table.id) as Relation),
    ]),
  ...definers.map(({ name, table }): TableWarning => ({
    table: tables.find(({ id }) => id === table)?.label ?? name,
    code: 'security-definer',
    message: `The function ${name} runs with its owner's rights, and so sees every tenant's rows. Make it security invoker, or keep tenants from running it.`,
  })),
]
