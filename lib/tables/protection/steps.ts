import { asTenant } from '../../rows/postgres.js'
import { quoteName } from '../../store/sql/database.js'
import { loadDriver } from '../../store/sql/postgres/session.js'
import { currentTenant } from '../settings.js'
import type { Catalog, Relation, Role } from './catalog.js'
import type { Rule } from './rules.js'

/** One piece of protection. Its statements can be run again, and on any database that has the same tables. */
export interface Step {
  /** The table or the role that it is about. */
  readonly subject: string
  readonly sql: string
  /** What the subject lacks, in words, or `false` where the step was taken. */
  readonly lacks: string | false
  /** Whether tenants are kept apart, and can work, without it. */
  readonly optional?: boolean
}

/** Keeps every row open to all other roles, on a table that had no row security before. */
const openPolicy = 'tenantry_other_roles'

export const memberSuffix = '_member'

const literal = (text: string): string => loadDriver().escapeLiteral(text)

/** An anonymous block. Names may hold any text, so its quotes are chosen not to occur in it. */
const block = (body: string): string => {
  let quote = '$$'
  for (let count = 1; body.includes(quote); count++) quote = `$q${count}$`
  return `do ${quote} begin\n${body.replace(/^(?=\S)/, '  ')}\nend ${quote}`
}

/** A role belongs to the whole server, so the same step may be under way in another database. */
const createRole = (name: string): string =>
  block(`if not exists (select from pg_roles where rolname = ${literal(name)}) then
    create role ${quoteName(name)} nologin noinherit;
  end if;
exception when duplicate_object or unique_violation then null;`)

/**
 * A login must be a member of the role to switch to it. A direct member would also inherit its policies, and lose every
 * row. Before PostgreSQL 16 a grant cannot say otherwise, so the membership goes through a role that inherits nothing.
 */
const admission = (role: string, logins: readonly string[]): string => {
  const member = role + memberSuffix
  return [
    createRole(member),
    `grant ${quoteName(role)} to ${quoteName(member)}`,
    `grant ${quoteName(member)} to ${logins.map(quoteName).join(', ')}`,
  ].join(';\n')
}

const roleSteps = ({ name, exists, outsiders }: Role, logins: readonly string[]): Step[] => [
  { subject: name, sql: createRole(name), lacks: !exists && 'is not a role yet' },
  {
    subject: name,
    sql: admission(name, logins),
    lacks: outsiders.length > 0 && `is a role that ${outsiders.join(' and ')} cannot switch to`,
  },
]

const policySteps = ({ table, condition }: Rule, relation: Relation, role: string): Step[] => {
  if (condition === undefined) return []
  const { id, label: subject } = table
  const enable = block(`if not (select relrowsecurity from pg_class where oid = ${literal(id)}::regclass) then
    drop policy if exists ${openPolicy} on ${id};
    create policy ${openPolicy} on ${id} using (true);
    alter table ${id} enable row level security;
  end if;`)
  const [name, hasPolicy] = [quoteName(role), relation.policies.some((policy) => policy.name === role)]
  return [
    { subject, sql: enable, lacks: !relation.rowSecurity && 'has row-level security turned off' },
    {
      subject,
      sql: `drop policy if exists ${name} on ${id};\ncreate policy ${name} on ${id} as restrictive to ${name}\n  using (${condition})`,
      lacks: !hasPolicy && 'has no policy that confines it to a tenant',
    },
  ]
}

/** For every other role the default is NULL, as it was. One that the column already has is left alone. */
const defaultSteps = ({ table: { id, label, owner }, condition, rights }: Rule, relation: Relation): Step[] => {
  if (!('tenant' in owner) || condition === undefined || !rights.includes('insert')) return []
  const { name, kind } = owner.tenant
  const sql = block(`if exists (select from pg_attribute where attrelid = ${literal(id)}::regclass
      and attname = ${literal(name)} and not atthasdef and attidentity = '') then
    alter table only ${id} alter ${quoteName(name)} set default ${asTenant(owner.tenant, currentTenant(kind))};
  end if;`)
  return [{ subject: label, sql, lacks: !relation.defaulted.includes(name) && 'has no default', optional: true }]
}

const grantSteps = ({ table: { id, label: subject }, rights }: Rule, relation: Relation, role: string): Step[] => {
  const grant = (what: string, held: boolean): Step => ({
    subject,
    sql: `grant ${what} to ${quoteName(role)}`,
    lacks: !held && `needs the role to have ${what}`,
  })
  const hasRights = rights.every((right) => relation.rights.includes(right))
  const sequences = rights.includes('insert') ? relation.sequences : []
  return [
    grant(`usage on schema ${quoteName(relation.schema)}`, relation.schemaUsable),
    grant(`${rights.join(', ')} on ${id}`, hasRights),
    ...sequences.map((sequence) => grant(`usage on sequence ${sequence.id}`, sequence.usable)),
  ]
}

/** All the steps, taken or not. A table is granted only after it is confined, even if they run one by one. */
export const stepsFor = (rules: readonly Rule[], { role, relations }: Catalog, logins: readonly string[]): Step[] => {
  const tableSteps = rules.flatMap((rule) => {
    const relation = relations.get(rule.table.id) as Relation
    return [
      ...policySteps(rule, relation, role.name),
      ...defaultSteps(rule, relation),
      ...grantSteps(rule, relation, role.name),
    ]
  })
  // Tables share their schemas, and may share sequences.
  return [...new Map([...roleSteps(role, logins), ...tableSteps].map((step) => [step.sql, step])).values()]
}
