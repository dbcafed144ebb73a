import { type FieldError, show } from '../../core/errors.js'
import { isShared, problem } from '../../rows/ownership.js'
import type { Query } from '../../rows/structure.js'
import { quoteName } from '../../store/sql/database.js'
import type { Catalog, Relation, Role } from './catalog.js'
import type { Rule } from './rules.js'
import { memberSuffix } from './steps.js'

const roleFaults = ({ name, bypasses, heirs }: Role): string[] => [
  ...(bypasses ? ['is a role that bypasses row-level security. Make it nosuperuser and nobypassrls.'] : []),
  ...heirs.map(
    (heir) =>
      `is inherited by the role ${show(heir)}, which its policies would leave with no rows. Revoke that, and grant it ${show(name + memberSuffix)} instead.`,
  ),
]

const viewRemedy = 'Set security_invoker = true on it'

/** What is wrong with a relation that the role can reach, whether it is declared or not. */
const ruleFaults = ({ hasRules }: Relation): string[] =>
  hasRules ? ["has a rule, which runs with its owner's rights. Replace it with a trigger."] : []

const undeclaredFaults = ({ kind, invoker, id }: Relation, role: string): string[] => {
  // Such a view shows only what the role could read from its tables.
  if (invoker) return []
  const remedy = kind === 'view' ? viewRemedy : 'Declare it in tables'
  return [
    `is a ${kind} that tenants can reach, and that no policy confines. ${remedy}, or run: revoke all on ${id} from public, ${quoteName(role)}`,
  ]
}

const confinedFaults = ({ condition }: Rule, { kind, invoker, ownedByRole }: Relation): string[] => {
  if (condition !== undefined) {
    return ownedByRole ? ["belongs to the tenants' role, which so bypasses its policies. Give it another owner."] : []
  }
  if (invoker) return []
  return [`is a ${kind}, which no policy can confine. ${kind === 'view' ? viewRemedy : 'Use a table instead'}.`]
}

const sharedFaults = ({ rights }: Rule, relation: Relation, rules: ReadonlyMap<string, Rule>): string[] => {
  const confined = relation.invoker ? [] : relation.sources.filter((id) => rules.get(id)?.condition !== undefined)
  const isOpen = (id: string): boolean => {
    const rule = rules.get(id)
    return rule !== undefined && isShared(rule.table) && rule.rights.includes('delete')
  }
  const cascades = rights.includes('delete') ? relation.cascades.filter((id) => !isOpen(id)) : []
  return [
    ...confined.map((id) => `is shared, but shows the rows of ${id}, which belong to tenants. Do not share it.`),
    ...cascades.map(
      (id) =>
        `can be changed by any tenant, and a foreign key carries that on to every tenant's rows of ${id}. Make that key "no action", or share the table for reading only.`,
    ),
  ]
}

const declaredFaults = (rule: Rule, relation: Relation, rules: ReadonlyMap<string, Rule>, role: string): string[] => {
  const excess = relation.anyRights.filter((right) => !rule.rights.includes(right)).join(', ')
  const revoke = `revoke ${excess} on ${relation.id} from public, ${quoteName(role)}`
  return [
    ...(isShared(rule.table) ? sharedFaults(rule, relation, rules) : confinedFaults(rule, relation)),
    ...(excess === '' ? [] : [`lets tenants ${excess} rows that are not theirs. Run: ${revoke}`]),
  ]
}

/** Every way in which the role could get past the policies, or around them. */
export const findGaps = (rules: readonly Rule[], { role, relations }: Catalog): FieldError[] => {
  const byId = new Map(rules.map((rule) => [rule.table.id, rule]))
  const gaps = roleFaults(role).map((fault) => problem(role.name, fault))
  // A superuser reaches everything, and a list of all tables would bury the cause.
  if (role.bypasses) return gaps
  for (const relation of relations.values()) {
    const rule = byId.get(relation.id)
    const faults = rule ? declaredFaults(rule, relation, byId, role.name) : undeclaredFaults(relation, role.name)
    const label = rule?.table.label ?? `${relation.schema}.${relation.name}`
    gaps.push(...[...faults, ...ruleFaults(relation)].map((fault) => problem(label, fault)))
  }
  return gaps
}

/**
 * PostgreSQL keeps a condition parsed, and prints it in its own words, which differ between versions. So two conditions
 * are compared by how the planner prints each. Nothing is run, and no right on the table itself is needed.
 */
const planOf = async (query: Query, { table }: Rule, condition: string): Promise<string> => {
  const rows = `unnest(null::${table.id}[]) as ${quoteName(table.name)}`
  return JSON.stringify(await query(`explain (verbose, costs off) select ${condition} from ${rows}`)).replace(
    /Query Identifier: -?\d+/,
    '',
  )
}

const isIntact = async (query: Query, rule: Rule, relation: Relation, role: string): Promise<boolean> => {
  const policy = relation.policies.find(({ name }) => name === role)
  if (!policy?.binding || policy.using === null || (policy.check ?? policy.using) !== policy.using) return false
  await query('savepoint comparing')
  try {
    return (await planOf(query, rule, policy.using)) === (await planOf(query, rule, rule.condition as string))
  } catch (error) {
    // It reads something that the role may not, which ours never does.
    if ((error as { code?: unknown }).code !== '42501') throw error
    await query('rollback to savepoint comparing')
    return false
  } finally {
    await query('release savepoint comparing').catch(() => undefined)
  }
}

/** The policies that are not what their tables' declarations call for. `query` runs as the role, in a transaction. */
export const findAltered = async (query: Query, rules: readonly Rule[], catalog: Catalog): Promise<FieldError[]> => {
  const role = catalog.role.name
  const altered: FieldError[] = []
  for (const rule of rules) {
    const { id, label } = rule.table
    if (rule.condition === undefined || (await isIntact(query, rule, catalog.relations.get(id) as Relation, role)))
      continue
    const remedy = `To have it made again, run: drop policy ${quoteName(role)} on ${id}`
    altered.push(problem(label, `has a policy that was altered, or made for another declaration. ${remedy}`))
  }
  return altered
}
