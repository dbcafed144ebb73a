import { isTenantryError, messageOf, tenantryError } from '../../core/errors.js'
import { type Database, rawQuery, type Run } from './database.js'
import { columnTypes, formatVersion, migrationStatements } from './schema.js'

/** Where the store's tables are and which version of the format they have, which is 0 before they are made. */
const inspect = async (
  { dialect, label, locate }: Database,
  run: Run,
): Promise<{ schema: string | undefined; version: number }> => {
  const schema = await locate(run)
  if (schema === undefined) return { schema, version: 0 }
  const versions = dialect.builder.withSchema(schema).selectFrom('tenantry_migrations').select('version')
  const version = (await run(versions.orderBy('version', 'desc')))[0]?.version ?? 0
  if (version <= formatVersion) return { schema, version }
  throw tenantryError(
    'invalid-configuration',
    `${label} is from a newer release of Tenantry: its format is version ${version}, and this release knows up to version ${formatVersion}. Upgrade the package.`,
  )
}

/** Brings the database to the current version, all the way or not at all, and resolves to the version it had. */
export const migrate = async (database: Database): Promise<number> => {
  if ((await inspect(database, database.read)).version === formatVersion) return formatVersion
  const upgrade = async (run: Run): Promise<number> => {
    // Another process may have done the work while this one waited for the lock.
    const { schema, version } = await inspect(database, run)
    await database.prepareMigration?.(run, schema)
    const types = database.dialect.variantOf(columnTypes)
    for (const statement of migrationStatements(types, version)) await run(rawQuery(statement))
    return version
  }
  return database.transaction([{ on: ['migrations'] }], upgrade, 'migration')
}

/** Any version will do. The parts that need a later one refuse when they are used. */
export const requireTables = async (database: Database): Promise<{ schema: string; version: number }> => {
  const { schema, version } = await inspect(database, database.read)
  if (schema !== undefined && version > 0) return { schema, version }
  const remedy = 'Run "tenantry migrate", or leave out migrate: false.'
  throw tenantryError('invalid-configuration', `${database.label} has no Tenantry tables. ${remedy}`)
}

/** Runs the first work on a database. A failure closes it, and says which one it was. */
export const starting = async <A>(database: Database, work: () => Promise<A>): Promise<A> => {
  try {
    return await work()
  } catch (cause) {
    await database.close()
    if (isTenantryError(cause)) throw cause
    throw tenantryError('store-unavailable', `${database.label} cannot be used: ${messageOf(cause)}`, { cause })
  }
}
