import { type FieldError, messageOf, show, tenantryError } from '../../core/errors.js'
import type { IdKind } from '../../records/ids.js'
import type { DeclaredTable } from '../../rows/declarations.js'
import { checkProblems, findTables, problem } from '../../rows/ownership.js'
import { describePostgres } from '../../rows/postgres.js'
import type { Query } from '../../rows/structure.js'
import { type Catalog, readCatalog, type Relation } from './catalog.js'
import { type Rule, ruleFor, ruleForShares } from './rules.js'
import { type Step, stepsFor } from './steps.js'
import { findAltered, findGaps } from './verify.js'
import { findWarnings, type TableWarning } from './warnings.js'
import { type Digests, readDigests } from './watch.js'

/** What is to be protected, and for whom. */
export interface Target {
  readonly role: string
  /** The roles that the application connects as. */
  readonly logins: readonly string[]
  /** The quoted schema that `"$user"` stands for in the pool's search path, if there is one. */
  readonly userSchema: string | null
  readonly declared: readonly DeclaredTable[]
  /** The store's table of shares. */
  readonly shares: DeclaredTable
}

/** Protection that was found complete. */
export interface Protection {
  /** The kinds of the tenant columns. */
  readonly kinds: ReadonlySet<IdKind>
  readonly warnings: readonly TableWarning[]
  readonly digests: Digests
}

const refusal = 'Tenants cannot be kept apart in this database, so nothing was changed:'

const rulesFor = async (
  query: Query,
  { declared, shares }: Target,
): Promise<{ rules: Rule[]; problems: FieldError[] }> => {
  const { tables, problems } = await findTables(describePostgres, query, [shares, ...declared])
  const isShares = (name: string): boolean => name === shares.name
  return { rules: tables.map((table) => (isShares(table.name) ? ruleForShares(table) : ruleFor(table))), problems }
}

interface Survey {
  readonly rules: readonly Rule[]
  readonly catalog: Catalog
  readonly steps: readonly Step[]
}

const survey = async (query: Query, target: Target): Promise<Survey> => {
  const { rules, problems } = await rulesFor(query, target)
  checkProblems(problems, refusal)
  const ids = rules.map(({ table }) => table.id)
  const catalog = await readCatalog(query, target.role, ids, target.logins)
  return { rules, catalog, steps: stepsFor(rules, catalog, target.logins) }
}

/** Turning row security on would wake a restrictive policy of the application's, and other roles would lose rows. */
const dormantPolicies = (rules: readonly Rule[], { relations, role }: Catalog): FieldError[] =>
  rules.flatMap(({ table, condition }) => {
    const { rowSecurity, policies } = relations.get(table.id) as Relation
    if (condition === undefined || rowSecurity) return []
    const dormant = policies.filter(({ name, permissive, using }) => {
      const isOurs = name === role.name || /tenantry[._]/.test(using ?? '')
      return !permissive && !isOurs
    })
    return dormant.map(({ name }) =>
      problem(table.label, `has the policy ${show(name)}, but row security is off. Turn it on, or drop the policy.`),
    )
  })

const migrate = 'Have the owner of the tables run the statements of protectionSql, as a migration.'

const take = async (query: Query, { subject, sql }: Step): Promise<void> => {
  try {
    await query(sql)
  } catch (cause) {
    const { code } = cause as { code?: unknown }
    if (code !== '42501' && code !== '55P03') throw cause
    const remedy = code === '42501' ? migrate : 'Try again once the transactions that use it have ended.'
    const error = problem(subject, `could not be set up: ${messageOf(cause)}. ${remedy}`)
    throw tenantryError('invalid-configuration', `${refusal}\n- ${error.message}`, { cause, errors: [error] })
  }
}

/**
 * During a deployment, a newer version may have protected tables that this one does not declare. Their declarations
 * are read back from their policies, so that they are verified like the rest.
 */
const declaredElsewhere = (rules: readonly Rule[], { relations, role }: Catalog): DeclaredTable[] =>
  [...relations.values()].flatMap(({ id, schema, name, policies, rowSecurity }) => {
    const { columns: [column] = [], tables: [parent] = [] } = policies.find((each) => each.name === role.name) ?? {}
    if (column === undefined || !rowSecurity || rules.some(({ table }) => table.id === id)) return []
    return { schema, name, owner: parent ? { parent, column } : { tenant: column }, listed: false }
  })

const verify = async (
  query: Query,
  target: Target,
  { rules, catalog, steps }: Survey,
  remedy: string,
): Promise<Protection> => {
  const others = declaredElsewhere(rules, catalog)
  const all =
    others.length === 0
      ? rules
      : (await rulesFor(query, { ...target, declared: [...target.declared, ...others] })).rules
  const lacking = steps.filter(({ lacks, optional }) => lacks && !optional)
  const problems = lacking.map(({ subject, lacks }) => problem(subject, `${lacks}. ${remedy}`))
  checkProblems([...problems, ...findGaps(all, catalog)], refusal)

  // The conditions were printed for this search path, in which `"$user"` must keep its meaning under the role.
  const path = `(select coalesce(string_agg(quote_ident(name), ','), '') from unnest(current_schemas(false)) as name)`
  await query(`select set_config('search_path', ${path}, true)`)
  await query(`select set_config('role', $1, true)`, [target.role])
  checkProblems(await findAltered(query, all, catalog), refusal)
  const tables = rules.map(({ table }) => table)
  const confined = all.flatMap(({ table, condition }) => (condition === undefined ? [] : table.id))
  // Replacing a view keeps its grants, and drops `security_invoker` unless that is given again.
  const views = [...catalog.relations.values()].flatMap(({ id, invoker }) => (invoker ? id : []))
  return {
    kinds: new Set(tables.flatMap(({ owner }) => ('tenant' in owner ? owner.tenant.kind : []))),
    warnings: findWarnings(tables, catalog),
    digests: await readDigests(query, target.role, [...confined, ...views]),
  }
}

/** Rejects unless the protection is complete. `query` runs in a transaction, and is left with the tenants' role. */
export const verifyProtection = async (query: Query, target: Target): Promise<Protection> =>
  verify(
    query,
    target,
    await survey(query, target),
    'Open the database with protect, or run the statements of protectionSql as a migration.',
  )

/** Takes the missing steps, and verifies the result. If it rejects, the transaction of `query` must be rolled back. */
export const protect = async (query: Query, target: Target): Promise<Protection> => {
  await query(`select pg_advisory_xact_lock(hashtextextended('tenantry tables', 0))`)
  // While a change of a table waits for its lock, every query of that table waits behind it.
  await query(`set local lock_timeout = '5s'`)
  const found = await survey(query, target)
  checkProblems(dormantPolicies(found.rules, found.catalog), refusal)
  const missing = found.steps.filter(({ lacks }) => lacks)
  for (const step of missing) await take(query, step)
  // A grant that its giver may not make is only a warning, so nothing is taken on trust.
  return verify(query, target, missing.length === 0 ? found : await survey(query, target), migrate)
}

/** Every step, as a script. */
export const protectionScript = async (query: Query, target: Target): Promise<string> => {
  const { rules, catalog, steps } = await survey(query, target)
  checkProblems(dormantPolicies(rules, catalog), refusal)
  return steps.map(({ sql }) => `${sql};\n`).join('')
}
