import type pg from 'pg'
import { show, tenantryError } from '../../../core/errors.js'
import { checkSetUp } from '../../../core/options.js'
import { type Database, quoteName, rawQuery, type Run } from '../database.js'

/** PostgreSQL would cut a longer name short. */
const longestName = 63

export const checkSchema = (schema: unknown): string | undefined => {
  if (schema === undefined) return undefined
  const fits = typeof schema === 'string' && /^[^\0]+$/.test(schema) && Buffer.byteLength(schema) <= longestName
  checkSetUp(fits, 'schema', `a name of 1 to ${longestName} bytes`, schema)
  return schema
}

const parametersOf = (url: string | undefined): URLSearchParams => new URLSearchParams(/\?([^#]*)/.exec(url ?? '')?.[1])

/** The search path that the connection asks the server for when it starts. A pooler may drop that request. */
const requestedPath = ({ connectionString, options }: pg.PoolConfig): string | undefined => {
  const flags = parametersOf(connectionString).get('options') || options || process.env.PGOPTIONS || ''
  const paths = [...flags.matchAll(/(?:-c\s*|--)search[_-]path=((?:\\.|\S)*)/gi)]
  return paths.at(-1)?.[1]?.replace(/\\(.)/g, '$1')
}

/** A schema that the URL names in the way of another tool, such as Prisma or JDBC. The driver ignores those. */
const schemaForOtherTools = ({ connectionString }: pg.PoolConfig): string | undefined => {
  const parameters = parametersOf(connectionString)
  return parameters.get('schema') ?? parameters.get('currentSchema') ?? parameters.get('search_path') ?? undefined
}

const firstSchemaIn = (path: string): string => {
  const [, quoted, plain = ''] = /^\s*(?:"((?:[^"]|"")*)"|([^,\s]*))/.exec(path) ?? []
  return quoted?.replaceAll('""', '"') ?? plain.toLowerCase()
}

// Not `to_regclass`, whose cache can miss a table that was made while this transaction waited for its lock.
const withTables = `select schemaname::text as schema from pg_tables where tablename = 'tenantry_migrations'`

const onSearchPath = rawQuery<{ found: string | null; first: string | null; initial: string }>(`select
  (${withTables} and schemaname = any(current_schemas(false))
    order by array_position(current_schemas(false), schemaname) limit 1) as found,
  current_schema()::text as first,
  (select reset_val from pg_settings where name = 'search_path') as initial`)

/** Tables in the wrong schema would start empty, and every stored denial would be gone. */
const locateOnSearchPath = async (run: Run, config: pg.PoolConfig): Promise<string | undefined> => {
  const [row] = await run(onSearchPath)
  const found = row?.found ?? undefined
  const path = requestedPath(config)
  const dropped = path === row?.initial ? undefined : path
  const asked = dropped ?? (found === undefined ? schemaForOtherTools(config) : undefined)
  const actual = found ?? row?.first
  if (asked === undefined || asked === actual || firstSchemaIn(asked) === actual) return found
  throw tenantryError(
    'invalid-configuration',
    `The connection asks for the schema ${show(asked)}, but PostgreSQL uses ${show(actual)}. A pooler or the driver has dropped that setting. Name the schema with the option schema, or with --schema.`,
  )
}

export const locationOf = (
  schema: string | undefined,
  config: pg.PoolConfig = {},
): Pick<Database, 'locate' | 'prepareMigration'> => ({
  locate: async (run) => {
    if (schema === undefined) return locateOnSearchPath(run, config)
    return (await run(rawQuery<{ schema: string }>(`${withTables} and schemaname = $1`, [schema])))[0]?.schema
  },
  prepareMigration: async (run, found) => {
    const target = found ?? schema
    if (target === undefined) return
    // `if not exists` would ask for the right to create schemas even when there is nothing to create.
    const existing = await run(rawQuery('select 1 from pg_namespace where nspname = $1', [target]))
    if (existing.length === 0) await run(rawQuery(`create schema ${quoteName(target)}`))
    await run(rawQuery(`set local search_path = ${quoteName(target)}`))
  },
})
