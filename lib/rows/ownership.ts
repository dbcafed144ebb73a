import { type FieldError, show, tenantryError } from '../core/errors.js'
import { didYouMean } from '../core/suggest.js'
import { quoteName } from '../store/sql/database.js'
import { type DeclaredOwner, type DeclaredTable, labelOf, type TableName } from './declarations.js'
import type { Describe, ForeignKey, Query, Structure, TenantColumn } from './structure.js'

/** A declared table that was found in the database, and fits its declaration. */
export interface Table extends Structure {
  /** Its name as it was declared. */
  readonly label: string
  readonly listed: boolean
  readonly owner:
    | { readonly tenant: TenantColumn }
    | { readonly parent: Table; readonly key: ForeignKey }
    | { readonly shared: 'read' | 'write' }
}

export const isShared = (table: Table): boolean => 'shared' in table.owner

export const problem = (table: string, text: string): FieldError => ({ path: table, message: `${show(table)} ${text}` })

/** Reports all that is wrong at once, so that one round of changes mends it. */
export const checkProblems = (errors: readonly FieldError[], summary: string): void => {
  if (errors.length === 0) return
  const message = [summary, ...errors.map((error) => `- ${error.message}`)].join('\n')
  throw tenantryError('invalid-configuration', message, { errors })
}

type Found = { readonly owner: Table['owner'] } | { readonly fault: string }

const noColumn = ({ columns }: Structure, name: string): Found => {
  const names = columns.map((column) => column.name)
  return { fault: `has no column ${show(name)}.${didYouMean(name, names)}` }
}

const byColumn = (structure: Structure, name: string): Found => {
  const column = structure.columns.find((each) => each.name === name)
  if (column === undefined) return noColumn(structure, name)
  if (column.kind !== null) return { owner: { tenant: column as TenantColumn } }
  return { fault: `has its tenant in ${show(name)}, which must be text, UUID or integer, but is ${column.type}.` }
}

/** Without a foreign key, a row outlives its parent, and goes to whichever tenant next takes that id. */
const byParent = (structure: Structure, name: string, parent: Table): Found => {
  if (!structure.columns.some((column) => column.name === name)) return noColumn(structure, name)
  if (isShared(parent)) return { fault: `follows ${show(parent.label)}, which is shared. Give it a tenant column.` }
  const key = structure.foreignKeys.find(
    ({ target, pairs, validated }) => validated && target === parent.id && pairs.some(({ column }) => column === name),
  )
  const link = `foreign key from ${show(name)} to ${show(parent.label)}`
  if (key === undefined) return { fault: `has no validated ${link}. Add or validate one, or give it a tenant column.` }
  if (key.setsDefault) return { fault: `has a ${link} with "set default", which can hand rows to another tenant.` }
  return { owner: { parent, key } }
}

const wordsFor = (owner: DeclaredOwner): string =>
  'tenant' in owner ? `with its tenant in ${show(owner.tenant)}` : 'shared' in owner ? 'as shared' : 'with a parent'

/** A join table may follow any of the records that it joins, so only a tenant column can be contradicted. */
const contradicts = (later: DeclaredTable, first: DeclaredTable): boolean => {
  if ('parent' in later.owner) return later.listed || 'shared' in first.owner
  return wordsFor(later.owner) !== wordsFor(first.owner)
}

/** Finds the declared tables in the database. Parents come before their children. */
export const findTables = async (
  describe: Describe,
  query: Query,
  declared: readonly DeclaredTable[],
): Promise<{ tables: Table[]; problems: FieldError[] }> => {
  const names: TableName[] = [...declared, ...declared.flatMap(({ owner }) => ('parent' in owner ? owner.parent : []))]
  const described = await describe(query, names)
  const structureOf = (name: TableName): Structure | undefined => described[names.indexOf(name)]
  const problems: FieldError[] = []

  const declarations = new Map<string, DeclaredTable>()
  for (const table of declared) {
    const id = structureOf(table)?.id
    const first = id === undefined ? undefined : declarations.get(id)
    if (id === undefined) {
      problems.push(problem(labelOf(table), 'is not in the database. Run your migrations first, or give its schema.'))
    } else if (first === undefined) declarations.set(id, table)
    else if (contradicts(table, first)) {
      const both = `${wordsFor(first.owner)}, and also ${wordsFor(table.owner)}`
      problems.push(problem(labelOf(table), `is declared ${both}. Make tables and the record types agree.`))
    }
  }

  const tables = new Map<string, Table>()
  const visited = new Set<string>()
  const find = (id: string | undefined): Table | undefined => {
    const table = id === undefined ? undefined : declarations.get(id)
    if (id === undefined || table === undefined) return undefined
    if (visited.has(id)) return tables.get(id)
    visited.add(id)
    const [structure, label] = [structureOf(table) as Structure, labelOf(table)]
    const found = ownerOf(structure, table.owner)
    if ('fault' in found) problems.push(problem(label, found.fault))
    else tables.set(id, { ...structure, label, listed: table.listed, owner: found.owner })
    return tables.get(id)
  }
  const ownerOf = (structure: Structure, owner: DeclaredOwner): Found => {
    if ('shared' in owner) return { owner }
    if ('tenant' in owner) return byColumn(structure, owner.tenant)
    const parent = find(structureOf(owner.parent)?.id)
    if (parent !== undefined) return byParent(structure, owner.column, parent)
    return { fault: `follows ${show(labelOf(owner.parent))}, which leads to no tenant column.` }
  }
  for (const id of declarations.keys()) find(id)
  return { tables: [...tables.values()], problems }
}

/** SQL that holds when `row` refers to `target` by this key. Both are names in the statement. */
export const refersTo = ({ pairs }: ForeignKey, row: string, target: string): string =>
  pairs
    .map((pair) => `${target}.${quoteName(pair.target)} ${pair.equals} ${row}.${quoteName(pair.column)}`)
    .join(' and ')

/** SQL that holds when a row has a parent, for which `also` holds as well. `row` and `alias` name the two in SQL. */
export const hasParent = (parent: Table, key: ForeignKey, row: string, alias: string, also: string[] = []): string => {
  const conditions = [refersTo(key, row, alias), ...also].join(' and ')
  return `exists (select 1 from ${key.only ? 'only ' : ''}${parent.id} as ${alias} where ${conditions})`
}
