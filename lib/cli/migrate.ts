import { messageOf } from '../core/errors.js'
import { type Database, quoteName } from '../store/sql/database.js'
import { migrate, starting } from '../store/sql/migrate.js'
import { postgresDatabase } from '../store/sql/postgres/database.js'
import { checkSchema } from '../store/sql/postgres/location.js'
import { columnTypes, formatVersion, migrationStatements } from '../store/sql/schema.js'
import { sqliteDatabase } from '../store/sql/sqlite/database.js'
import { type Command, parseFlags, usageError } from './command.js'

const help = `Usage: tenantry migrate --file <path>
       tenantry migrate [--url <url>] [--schema <name>]
       tenantry migrate --print <sqlite|postgres> [--from <version>] [--schema <name>]

Creates the store's tables, or upgrades them to the current format. It is safe to run twice, or from several machines.

Options:
  --file <path>     The SQLite database. A missing file is created.
  --url <url>       The PostgreSQL database. Default: the environment variable DATABASE_URL.
  --schema <name>   The PostgreSQL schema of the tables. A missing one is created. Default: the search path decides.
  --print <kind>    Prints the SQL for a database administrator, and connects to nothing.
  --from <version>  With --print, the format's version in the database now. Default: 0, for no tables.`

const timeoutMs = 60_000

const text = { type: 'string' } as const
const options = { file: text, url: text, schema: text, print: text, from: text }

type Flags = { readonly [Name in keyof typeof options]?: string }

const flagsIn = (args: readonly string[]): Flags => {
  try {
    return parseFlags(args, options)
  } catch (error) {
    // The message quotes the word at fault, which may be a URL with its password.
    const urls = args.filter((arg) => arg.includes('://'))
    throw usageError(urls.reduce((message, url) => message.replaceAll(url, '<url>'), messageOf(error)))
  }
}

const schemaOnSqlite = '--schema goes with PostgreSQL. SQLite has none.'

const intoSchema = (schema: string | undefined, from: number): string[] => {
  if (schema === undefined) return []
  const use = `set local search_path = ${quoteName(schema)}`
  return from === 0 ? [`create schema if not exists ${quoteName(schema)}`, use] : [use]
}

const scriptFor = ({ print, from = '0', file, url, schema }: Flags): string => {
  if (print !== 'sqlite' && print !== 'postgres') throw usageError('--print takes sqlite or postgres.')
  if ((file ?? url) !== undefined) throw usageError('--print connects to nothing. Leave out --file and --url.')
  if (!/^\d+$/.test(from) || Number(from) > formatVersion) {
    throw usageError(`--from takes a version from 0 to ${formatVersion}.`)
  }
  if (print === 'sqlite' && schema !== undefined) throw usageError(schemaOnSqlite)
  const statements = migrationStatements(columnTypes[print], Number(from))
  if (statements.length === 0) return `-- Version ${formatVersion} is the current format. There is nothing to do.`
  const script = ['begin', ...intoSchema(checkSchema(schema), Number(from)), ...statements, 'commit'].map(
    (statement) => `${statement};`,
  )
  return [`-- Tenantry's tables, from version ${Number(from)} to version ${formatVersion}.`, ...script].join('\n\n')
}

const databaseFor = ({ file, url, from, schema }: Flags): Database => {
  if (from !== undefined) throw usageError('--from goes with --print. A database knows its own version.')
  if (file !== undefined && url !== undefined) throw usageError('Give --file or --url, and not both.')
  if (file !== undefined && schema !== undefined) throw usageError(schemaOnSqlite)
  if (file !== undefined) return sqliteDatabase(file, timeoutMs)
  const target = url ?? process.env.DATABASE_URL
  if (!target) throw usageError('Name the database with --file, --url or DATABASE_URL, or use --print.')
  return postgresDatabase({ url: target, schema, listen: false, timeoutMs })
}

const upgrade = async (database: Database): Promise<string> => {
  const from = await starting(database, () => migrate(database))
  await database.close()
  const outcome = from === formatVersion ? 'is already at' : `was migrated from version ${from} to`
  return `${database.label} ${outcome} version ${formatVersion}.`
}

export const command: Command = {
  help,
  run: async (args) => {
    const flags = flagsIn(args)
    console.log(flags.print === undefined ? await upgrade(databaseFor(flags)) : scriptFor(flags))
    return 0
  },
}
