import { show } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import { isId } from '../core/ids.js'
import { isDate, isPlainObject } from '../core/kinds.js'
import { limits } from '../core/limits.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { FeatureRequirement } from '../features/checker.js'
import type { PermissionRequirement } from '../permissions/checker.js'
import { isStorable } from './ids.js'
import { recordLimits } from './limits.js'

export type ColumnValue = string | number | boolean | null

const operators = ['lt', 'lte', 'gt', 'gte'] as const

export type Operator = (typeof operators)[number]

/** What a column is compared with. `fromNowMs` counts from the set-up's clock, and is negative for the past. */
export type Bound = number | Date | { readonly fromNowMs: number }

/** All of its bounds must hold. None holds for NULL. */
export type Comparison = { readonly [Key in Operator]?: Bound }

export type Where = Readonly<Record<string, ColumnValue | readonly ColumnValue[] | Comparison>>

/** How columns hold times, where their type does not say: since 1970, or as text in ISO 8601 or SQLite's form. */
export type TimeFormats = Readonly<Record<string, 'ms' | 'seconds' | 'text'>>

/** When a relation holds. A string names another relation of the same record. */
export type RecordRule =
  | string
  | { readonly shared: readonly string[] }
  | { readonly column: string; readonly is: string }
  | { readonly through: JoinTable; readonly is: string }
  | { readonly from: string; readonly relation: string }
  | { readonly where: Where }
  | { readonly permission: PermissionRequirement }
  | { readonly feature: FeatureRequirement }
  | { readonly anyOf: readonly RecordRule[] }
  | { readonly allOf: readonly RecordRule[] }
  | { readonly allow: RecordRule; readonly unless: RecordRule }

/** The application's table, and the names of its id and tenant columns. */
export interface RecordTable {
  readonly schema?: string
  readonly name: string
  /** Unique within a tenant. */
  readonly id: string
  /** `null` in a single-tenant application, where only the host is served. */
  readonly tenant: string | null
  /** The column that names a record to people, by which the management API searches. */
  readonly label?: string
  readonly times?: TimeFormats
}

/** A table of the application's whose rows each join one record to one subject. */
export interface JoinTable {
  readonly schema?: string
  readonly name: string
  /** It may be left out only where a key makes each id that the table joins unique across tenants. */
  readonly tenant?: string
  /** The column that holds the record's id. */
  readonly record: string
  /** The column that holds the id of the user, the client or the linked record. */
  readonly subject: string
  /** Only the rows that match count. */
  readonly where?: Where
  readonly times?: TimeFormats
}

/** `Relation` is the union of the relations' names. */
export interface RecordType<Name extends string = string, Relation extends string = string> {
  readonly name: Name
  readonly table?: RecordTable
  readonly relations: { readonly [Key in Relation]: RecordRule }
  /** For a relation, the one that it takes to share or unshare it `as` a caller. */
  readonly sharedBy: Readonly<Record<string, string>>
}

/** The union of `'<type>:<relation>'` for some record types. */
export type RecordAction<Type extends RecordType> = Type extends RecordType
  ? `${Type['name']}:${keyof Type['relations'] & string}`
  : never

/** The rules directly inside a rule. */
export const innerRules = (rule: RecordRule): readonly RecordRule[] => {
  if (typeof rule === 'string') return []
  return 'anyOf' in rule ? rule.anyOf : 'allOf' in rule ? rule.allOf : 'allow' in rule ? [rule.allow, rule.unless] : []
}

/** A rule and all that stand inside it. */
export const rulesIn = (rule: RecordRule): RecordRule[] => [rule, ...innerRules(rule).flatMap(rulesIn)]

/** The join table of each `through` rule of a type. Two rules may name the same table. */
export const joinTablesOf = ({ relations }: RecordType): JoinTable[] =>
  Object.values(relations)
    .flatMap(rulesIn)
    .flatMap((rule) => (typeof rule !== 'string' && 'through' in rule ? [rule.through] : []))

/** For each relation that can be shared, the kinds of subject that it admits. */
export const sharedKindsOf = ({ name, relations }: RecordType): Map<string, readonly string[]> => {
  const kinds = new Map<string, readonly string[]>()
  for (const [relation, rule] of Object.entries(relations)) {
    const [shared, second] = rulesIn(rule).filter((part) => typeof part !== 'string' && 'shared' in part)
    checkDefinition(second === undefined, `The relation ${show(`${name}:${relation}`)} has "shared" twice. Merge them.`)
    if (shared !== undefined) kinds.set(relation, shared.shared)
  }
  return kinds
}

const callerKinds = ['user', 'client', 'role', 'everyone'] as const

/** The kinds of subject that are callers, and not records. */
export type CallerKind = (typeof callerKinds)[number]

export const isCallerKind = (kind: string): kind is CallerKind => callerKinds.includes(kind as CallerKind)

const checkName = (name: unknown, what: string): void =>
  checkDefinition(
    isId(name) && isStorable(name) && !/[:#]/.test(name),
    `${what} must be 1 to ${limits.idLength} characters with no ":" or "#", but is ${show(name)}.`,
  )

const checkText = (text: unknown, what: string): void =>
  checkDefinition(isId(text) && isStorable(text), `${what} must be a name, but is ${show(text)}.`)

const checkList = (list: unknown, what: string): readonly unknown[] => {
  checkDefinition(
    Array.isArray(list) && list.length > 0 && list.length <= recordLimits.ids,
    `${what} must be a list of 1 to ${recordLimits.ids} items.`,
  )
  return Array.from(list)
}

const isColumnValue = (value: unknown): boolean =>
  typeof value === 'string' ? isStorable(value) : value === null || typeof value === 'boolean' || Number.isFinite(value)

export const isComparison = (wanted: unknown): wanted is Comparison => isPlainObject(wanted)

/** 900 years. Both databases know the years 1 to 9999, and no others. */
const mostMsFromNow = 900 * 365 * 86_400_000

const isBound = (bound: unknown): boolean => {
  if (isDate(bound)) return bound.getUTCFullYear() >= 1 && bound.getUTCFullYear() <= 9999
  if (!isPlainObject(bound)) return Number.isFinite(bound)
  const { fromNowMs, ...others } = bound
  return typeof fromNowMs === 'number' && Math.abs(fromNowMs) <= mostMsFromNow && Object.keys(others).length === 0
}

const checkComparison = (comparison: Comparison, what: string): void => {
  checkKeys(comparison, operators, what)
  checkDefinition(Object.keys(comparison).length > 0, `${what} needs one of ${operators.join(', ')}.`)
  for (const [operator, bound] of Object.entries(comparison)) {
    checkDefinition(
      isBound(bound),
      `${what}: ${operator} takes a number, a Date of the years 1 to 9999, or { fromNowMs } within 900 years, but got ${show(bound)}.`,
    )
  }
}

const checkWhere = (where: unknown, what: string): void => {
  checkDefinition(isRecord(where) && Object.keys(where).length > 0, `${what}: where must name at least one column.`)
  for (const [column, wanted] of Object.entries(where)) {
    checkText(column, `${what}: a column of where`)
    if (isComparison(wanted)) {
      checkComparison(wanted, `${what}: the comparison of ${show(column)}`)
      continue
    }
    for (const value of Array.isArray(wanted) ? checkList(wanted, `${what}: ${show(column)}`) : [wanted]) {
      checkDefinition(
        isColumnValue(value),
        `${what}: ${show(column)} must be compared with a string, a number, a boolean or null, not ${show(value)}.`,
      )
    }
  }
}

const checkTimes = (times: unknown = {}, what: string): void => {
  checkDefinition(isRecord(times), `${what} must be an object, but is ${show(times)}.`)
  for (const [column, format] of Object.entries(times)) {
    checkDefinition(
      format === 'ms' || format === 'seconds' || format === 'text',
      `${what}: ${show(column)} must be "ms", "seconds" or "text", but is ${show(format)}.`,
    )
  }
}

const checkJoinTable = (table: JoinTable, what: string): void => {
  checkKeys(table, ['schema', 'name', 'tenant', 'record', 'subject', 'where', 'times'], what)
  for (const key of ['name', 'record', 'subject'] as const) checkText(table[key], `${what}.${key}`)
  for (const key of ['schema', 'tenant'] as const) if (table[key] !== undefined) checkText(table[key], `${what}.${key}`)
  if (table.where !== undefined) checkWhere(table.where, what)
  checkTimes(table.times, `${what}.times`)
}

const ruleKeys = [
  ['shared'],
  ['column', 'is'],
  ['through', 'is'],
  ['from', 'relation'],
  ['where'],
  ['permission'],
  ['feature'],
  ['anyOf'],
  ['allOf'],
  ['allow', 'unless'],
] as const

/** Checks the form of a rule. What its names refer to is checked with all types at hand. */
const checkRule = (rule: unknown, what: string, depth: number): void => {
  if (typeof rule === 'string') return
  checkDefinition(depth < recordLimits.nesting * 2, `${what} nests too deep, or contains itself.`)
  checkKeys(rule, ruleKeys.flat(), what)
  const fields = rule as Readonly<Record<string, unknown>>
  const keys = ruleKeys.find(([first]) => first in fields) ?? ruleKeys.find((form) => form.some((key) => key in fields))
  checkDefinition(keys !== undefined, `${what} has an empty rule.`)
  checkKeys(fields, keys, `${what}: a rule with ${keys[0]}`)
  for (const key of keys) {
    const value = fields[key]
    checkDefinition(value !== undefined, `${what}: the rule { ${keys.join(', ')} } lacks ${key}.`)
    if (key === 'anyOf' || key === 'allOf') {
      for (const part of checkList(value, `${what}: ${key}`)) checkRule(part, what, depth + 1)
    } else if (key === 'allow' || key === 'unless') {
      checkRule(value, what, depth + 1)
    } else if (key === 'shared') {
      for (const kind of checkList(value, `${what}: shared`)) {
        checkDefinition(typeof kind === 'string', `${what}: shared lists names, not ${show(kind)}.`)
      }
    } else if (key === 'through') {
      checkJoinTable(value as JoinTable, `${what}: through`)
    } else if (key === 'where') {
      checkWhere(value, what)
    } else if (key !== 'permission' && key !== 'feature') {
      checkText(value, `${what}: ${key}`)
    }
  }
}

const checkTable = (table: RecordTable, what: string): void => {
  checkKeys(table, ['schema', 'name', 'id', 'tenant', 'label', 'times'], `${what}: table`)
  if (table.schema !== undefined) checkText(table.schema, `${what}: table.schema`)
  checkText(table.name, `${what}: table.name`)
  checkText(table.id, `${what}: table.id`)
  if (table.tenant !== null) checkText(table.tenant, `${what}: table.tenant, unless it is null for a single tenant,`)
  if (table.label !== undefined) checkText(table.label, `${what}: table.label`)
  checkTimes(table.times, `${what}: table.times`)
}

/**
 * Defines a kind of record, and who stands in which relation to one.
 *
 * @example
 * const project = recordType('project', {
 *   table: { name: 'projects', id: 'id', tenant: 'tenant_id' },
 *   relations: { owner: { column: 'owner_id', is: 'user' }, edit: { anyOf: ['owner', { shared: ['user'] }] } },
 * })
 */
export const recordType = <const Name extends string, Relation extends string = never>(
  name: Name,
  options: {
    readonly table?: RecordTable
    readonly relations?: { readonly [Key in Relation]: RecordRule }
    readonly sharedBy?: { readonly [Key in NoInfer<Relation>]?: NoInfer<Relation> }
  } = {},
): RecordType<Name, Relation> => {
  checkName(name, 'The name of a record type')
  const what = `The record type ${show(name)}`
  checkDefinition(!isCallerKind(name), `${what} is named like a built-in kind of subject. Rename it.`)
  checkKeys(options, ['table', 'relations', 'sharedBy'], what)
  const { table, relations = {}, sharedBy = {} } = options
  if (table !== undefined) checkTable(table, what)
  checkDefinition(isRecord(relations), `${what}: relations must be an object, but is ${show(relations)}.`)
  for (const [relation, rule] of Object.entries(relations)) {
    checkName(relation, `${what}: the name of a relation`)
    checkRule(rule, `The relation ${show(`${name}:${relation}`)}`, 0)
  }
  const names = Object.keys(relations)
  checkKeys(sharedBy, names, `${what}: sharedBy`)
  for (const needed of Object.values(sharedBy)) {
    checkDefinition(names.includes(needed as string), `${what}: sharedBy names the unknown relation ${show(needed)}.`)
  }
  return frozenCopy({ name, ...(table && { table }), relations, sharedBy }) as RecordType<Name, Relation>
}
