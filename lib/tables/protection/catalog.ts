import { idOf, kindOf, listOf, readJson } from '../../rows/postgres.js'
import type { Query, Structure } from '../../rows/structure.js'

export interface Policy {
  readonly name: string
  /** Whether it is restrictive, covers every command, and applies to the tenants' role alone. */
  readonly binding: boolean
  readonly permissive: boolean
  readonly using: string | null
  readonly check: string | null
  /** The table's own columns that it reads, and the other tables. */
  readonly columns: readonly string[]
  readonly tables: readonly { readonly schema: string; readonly name: string }[]
}

export type Right = 'select' | 'insert' | 'update' | 'delete' | 'truncate'

/** A table or a view, and what the tenants' role can do with it. */
export interface Relation extends Pick<Structure, 'id' | 'name' | 'kind'> {
  readonly schema: string
  readonly schemaUsable: boolean
  /** The rights on all of it, and those on at least one column. */
  readonly rights: readonly Right[]
  readonly anyRights: readonly Right[]
  readonly ownedByRole: boolean
  readonly rowSecurity: boolean
  /** Whether it is a view that reads with the rights of whoever asks. */
  readonly invoker: boolean
  readonly hasRules: boolean
  readonly policies: readonly Policy[]
  /** The columns that have a default, and those whose value the database makes up, such as a serial or a random id. */
  readonly defaulted: readonly string[]
  readonly generated: readonly string[]
  readonly sequences: readonly { readonly id: string; readonly usable: boolean }[]
  readonly uniqueIndexes: readonly { readonly name: string; readonly columns: readonly string[] }[]
  /** The tables whose rows change, by a foreign key, when one of this table is deleted or updated. */
  readonly cascades: readonly string[]
  /** The relations whose rows it shows: a view's sources, its partitions and the table that it is a partition of. */
  readonly sources: readonly string[]
}

export interface Role {
  readonly name: string
  readonly exists: boolean
  readonly bypasses: boolean
  /** Those of the application's logins that cannot switch to it. */
  readonly outsiders: readonly string[]
  /** The other roles that its policies would apply to. */
  readonly heirs: readonly string[]
}

export interface Catalog {
  readonly role: Role
  /** The declared relations, and all others that the role can reach. */
  readonly relations: ReadonlyMap<string, Relation>
  /** The functions that run with their owner's rights, and that the role can call or trigger. */
  readonly definers: readonly { readonly name: string; readonly table: string | null }[]
}

// It is NULL before the role is made, and then so is each question about its rights.
const role = '(select oid from pg_roles where rolname = $1)'

const roleQuery = `select $1::text as name, ${role} is not null as exists,
  exists (select from pg_roles where oid = ${role} and (rolsuper or rolbypassrls)) as bypasses,
  array(select rolname from pg_roles where rolname = any($2) and not rolsuper and pg_has_role(oid, ${role},
    case when current_setting('server_version_num')::int < 160000 then 'member' else 'set' end) is not true) as outsiders,
  array(select rolname from pg_roles where oid <> ${role} and not rolsuper and pg_has_role(oid, ${role}, 'usage')) as heirs`

const policies = `select policy.polname as name, policy.polpermissive as permissive,
    not policy.polpermissive and policy.polcmd = '*' and policy.polroles = array[${role}] as binding,
    pg_get_expr(policy.polqual, own.oid) as using, pg_get_expr(policy.polwithcheck, own.oid) as check,
    array(select attname from pg_depend join pg_attribute on attrelid = refobjid and attnum = refobjsubid
      where classid = 'pg_policy'::regclass and objid = policy.oid and refobjid = own.oid) as columns,
    ${listOf(`select distinct nspname as schema, relname as name from pg_depend
      join pg_class other on other.oid = refobjid join pg_namespace on pg_namespace.oid = other.relnamespace
      where classid = 'pg_policy'::regclass and objid = policy.oid and refobjid <> own.oid`)} as tables
  from pg_policy policy where policy.polrelid = own.oid`

const columnsWhere = (condition: string): string => `array(select attname from pg_attribute
  left join pg_attrdef on adrelid = attrelid and adnum = attnum where attrelid = own.oid and (${condition}))`

// `offset 0` keeps this a look-up for each default, and not a scan of all defaults for each table.
const sequences = `select ${idOf('counter')} as id, has_sequence_privilege(${role}, counter.oid, 'usage') as usable
  from pg_attrdef, lateral (select refobjid from pg_depend
    where classid = 'pg_attrdef'::regclass and objid = pg_attrdef.oid offset 0) as used
  join pg_class counter on counter.oid = used.refobjid and counter.relkind = 'S' where adrelid = own.oid`

const uniqueIndexes = `select relname as name, array(select attname from pg_attribute
    where attrelid = own.oid and attnum = any((indkey::int2[])[0:indnkeyatts - 1])) as columns
  from pg_index join pg_class on pg_class.oid = indexrelid
  where indrelid = own.oid and (indisunique or indisexclusion) order by relname`

const cascades = `array(select distinct ${idOf('child')} from pg_constraint join pg_class child on child.oid = conrelid
  where confrelid = own.oid and conparentid = 0 and not (confdeltype in ('a', 'r') and confupdtype in ('a', 'r')))`

const sources = `array(with recursive source (oid) as (
    select own.oid union select pg_partition_ancestors(own.oid) union select inhparent from pg_inherits where inhrelid = own.oid
    union select step.oid from source, lateral (
      select refobjid from pg_rewrite join pg_depend on classid = 'pg_rewrite'::regclass and objid = pg_rewrite.oid
      where ev_class = source.oid and refclassid = 'pg_class'::regclass
      union all select inhrelid from pg_inherits where inhparent = source.oid) as step (oid))
  select (select ${idOf('other')} from pg_class other where other.oid = source.oid) from source where source.oid <> own.oid)`

const rightsWhere = (condition: string): string =>
  `array(select name from unnest('{select,insert,update,delete,truncate}'::text[]) as name where ${condition})`

const anyRights = rightsWhere(`case when name in ('delete', 'truncate') then has_table_privilege(${role}, own.oid, name)
  else has_any_column_privilege(${role}, own.oid, name) end`)

/** What PostgreSQL or an extension brought along holds no tenant's rows, and is often open to everyone. */
const isTheApplications = (catalog: string, oid: string): string =>
  `home.nspname <> 'information_schema' and home.nspname !~ '^pg_'
    and not exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`

const relationsQuery = `select ${idOf('own')} as id, own.relname as name, home.nspname as schema, ${kindOf('own')} as kind,
    has_schema_privilege(${role}, home.oid, 'usage') as "schemaUsable",
    ${rightsWhere(`has_table_privilege(${role}, own.oid, name)`)} as rights, ${anyRights} as "anyRights",
    pg_has_role(${role}, own.relowner, 'usage') as "ownedByRole", own.relrowsecurity as "rowSecurity",
    exists (select from pg_options_to_table(own.reloptions)
      where case when option_name = 'security_invoker' then option_value::boolean end) as invoker,
    exists (select from pg_rewrite where ev_class = own.oid and rulename <> '_RETURN') as "hasRules",
    ${listOf(policies)} as policies, ${listOf(sequences)} as sequences, ${listOf(uniqueIndexes)} as "uniqueIndexes",
    ${columnsWhere(`atthasdef or attidentity <> ''`)} as defaulted,
    ${columnsWhere(`attidentity <> '' or pg_get_expr(adbin, adrelid) ~ '(nextval|uuid\\w*)\\('`)} as generated,
    ${cascades} as cascades, ${sources} as sources
  from pg_class own join pg_namespace home on home.oid = own.relnamespace
  where own.relkind in ('r', 'p', 'v', 'm', 'f')
    and (${idOf('own')} = any($2) or ${isTheApplications('pg_class', 'own.oid')} and cardinality(${anyRights}) > 0)
  order by 1`

const definersQuery = `select distinct routine.oid::regprocedure::text as name, ${idOf('fired')} as table
  from pg_proc routine join pg_namespace home on home.oid = routine.pronamespace
  left join pg_trigger on tgfoid = routine.oid left join pg_class fired on fired.oid = tgrelid
  where routine.prosecdef and ${isTheApplications('pg_proc', 'routine.oid')}
    and case when routine.prorettype = 'trigger'::regtype then ${idOf('fired')} = any($2)
      else has_function_privilege(${role}, routine.oid, 'execute') and has_schema_privilege(${role}, home.oid, 'usage') end
  order by 1`

/** Reads what decides the reach of a role. `declared` holds ids of tables, and `logins` names of roles. */
export const readCatalog = async (
  query: Query,
  name: string,
  declared: readonly string[],
  logins: readonly string[],
): Promise<Catalog> => {
  const [found] = await readJson<Role>(query, roleQuery, [name, logins])
  const relations = await readJson<Relation>(query, relationsQuery, [name, declared])
  return {
    role: found as Role,
    relations: new Map(relations.map((relation) => [relation.id, relation])),
    definers: await readJson(query, definersQuery, [name, declared]),
  }
}
