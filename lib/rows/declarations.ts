import { show } from '../core/errors.js'
import { isId } from '../core/ids.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import { didYouMean } from '../core/suggest.js'
import { joinTablesOf, type RecordType } from '../records/definitions.js'
import { isStorable } from '../records/ids.js'

/** Says whose rows one of the application's tables holds. */
export type TableDeclaration = { readonly schema?: string } & (
  | {
      /** The column that holds the tenant's id. */
      readonly tenant: string
    }
  | {
      /** The declared table that `column` refers to, by a foreign key. A row belongs to its parent's tenant. */
      readonly parent: string
      readonly column: string
    }
  | {
      /** What every tenant may do with all of its rows. */
      readonly shared: 'read' | 'write'
    }
)

export interface TableName {
  readonly schema?: string
  readonly name: string
}

export type DeclaredOwner =
  | { readonly tenant: string }
  | { readonly parent: TableName; readonly column: string }
  | { readonly shared: 'read' | 'write' }

export interface DeclaredTable extends TableName {
  readonly owner: DeclaredOwner
  /** Whether the option `tables` names it, and not only a record type. Only those are exported and erased. */
  readonly listed: boolean
}

export const labelOf = ({ schema, name }: TableName): string => (schema === undefined ? name : `${schema}.${name}`)

const checkName = (name: unknown, what: string): string => {
  checkDefinition(isId(name) && isStorable(name), `${what} must be a name, but is ${show(name)}.`)
  return name
}

/** A type without a tenant column serves the host alone, so no tenant has a claim to its table. */
const tablesOfRecords = (types: readonly RecordType[]): DeclaredTable[] =>
  types.flatMap((type) => {
    const { table } = type
    const record = table?.tenant ? [{ schema: table.schema, name: table.name, owner: { tenant: table.tenant } }] : []
    const joins = joinTablesOf(type).flatMap(({ schema, name, tenant, record: column }) => {
      const owner = tenant ? { tenant } : record[0] && { parent: record[0], column }
      return owner === undefined ? [] : [{ schema, name, owner }]
    })
    return [...record, ...joins].map((each) => ({ ...each, listed: false }))
  })

const checkOwner = (declaration: unknown, what: string, known: readonly TableName[]): DeclaredOwner => {
  checkKeys(declaration, ['schema', 'tenant', 'parent', 'column', 'shared'], what)
  const { tenant, parent, column, shared } = declaration as Readonly<Record<string, unknown>>
  checkDefinition(
    [tenant, parent ?? column, shared].filter((given) => given !== undefined).length === 1,
    `${what} takes exactly one of { tenant }, { parent, column } and { shared }.`,
  )
  if (tenant !== undefined) return { tenant: checkName(tenant, `${what}: tenant`) }
  if (shared !== undefined) {
    checkDefinition(
      shared === 'read' || shared === 'write',
      `${what}: shared must be 'read' or 'write', but is ${show(shared)}.`,
    )
    return { shared }
  }
  const name = checkName(parent, `${what}: parent`)
  const found = known.find((table) => table.name === name)
  const names = known.map((table) => table.name)
  checkDefinition(found !== undefined, `${what}: its parent ${show(name)} is not declared.${didYouMean(name, names)}`)
  return { parent: found, column: checkName(column, `${what}: column`) }
}

/** Following parents must end at a tenant column. */
const checkAncestry = (table: DeclaredTable, listed: readonly DeclaredTable[]): void => {
  const what = `The table ${show(table.name)}`
  const seen = new Set([table])
  for (let { owner } = table; 'parent' in owner;) {
    const { name } = owner.parent
    const parent = listed.find((other) => other.name === name)
    if (parent === undefined) return
    checkDefinition(!seen.has(parent), `${what} has parents that go round in a circle. Give one a tenant column.`)
    checkDefinition(
      !('shared' in parent.owner),
      `${what} follows ${show(name)}, which is shared and has no tenant. Give it a tenant column, or share it too.`,
    )
    seen.add(parent)
    owner = parent.owner
  }
}

/** The tables of the option `tables`, and then those of the record types. It asks no database. */
export const declareTables = (tables: unknown = {}, types: readonly RecordType[] = []): readonly DeclaredTable[] => {
  checkDefinition(isRecord(tables), `tables must be an object with one entry for each table, but is ${show(tables)}.`)
  const implied = tablesOfRecords(types)
  const names = Object.entries(tables).map(([name, declaration]): TableName => {
    const schema = isRecord(declaration) ? declaration.schema : undefined
    checkName(name, 'A key of tables')
    return schema === undefined ? { name } : { name, schema: checkName(schema, `The table ${show(name)}: schema`) }
  })
  const listed = names.map((table) => ({
    ...table,
    owner: checkOwner(tables[table.name], `The table ${show(table.name)}`, [...names, ...implied]),
    listed: true,
  }))
  for (const table of listed) checkAncestry(table, listed)
  return [...listed, ...implied]
}

/** Where a set-up keeps its declarations. It is registered, so that another copy of the package finds them too. */
export const declaredTables: unique symbol = Symbol.for('tenantry.tables')

export const tablesOf = (tenantry: unknown, user: string): readonly DeclaredTable[] => {
  const found = isRecord(tenantry) && declaredTables in tenantry ? tenantry[declaredTables] : undefined
  checkDefinition(found !== undefined, `${user} needs tenantry, from createTenantry, but got ${show(tenantry)}.`)
  return found as readonly DeclaredTable[]
}
