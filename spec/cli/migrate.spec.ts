import { execFile } from 'node:child_process'
import { expect } from 'chai'
import { command } from '../../lib/cli/migrate.js'
import { appOn } from '../store/support/app.js'
import { describeOnSql, storeAt } from '../store/support/databases.js'
import { postgresUrl, query } from '../support/postgres.js'

/** Runs the command in this process, and resolves to what it printed. */
const migrate = async (...args) => {
  const [log, lines] = [console.log, []]
  console.log = (line) => lines.push(line)
  try {
    expect(await command.run(args)).to.equal(0)
  } finally {
    console.log = log
  }
  return lines.join('\n')
}

const failureOf = (...args) =>
  migrate(...args).then(
    () => expect.fail('it succeeded'),
    (error) => error,
  )

describeOnSql('tenantry migrate', (database) => {
  const target = () => Object.entries(database.place).flatMap(([flag, value]) => [`--${flag}`, value])
  const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'

  const expectUsable = async () => {
    const { grants } = appOn(await database.open({ migrate: false }))
    await grants.grant({ tenantId: null, role: 'admin' }, 'read')
    expect(await grants.list({ tenantId: null, role: 'admin' })).to.have.length(1)
  }

  it('makes the tables, once', async () => {
    expect(await migrate(...target())).to.include('was migrated from version 0 to version 3')
    expect(await migrate(...target())).to.include('is already at version 3')
    await expectUsable()
  })

  it('prints SQL that does the same', async () => {
    await database.sql(await migrate('--print', kind))
    await expectUsable()
    expect(await migrate('--print', kind, '--from', '3')).to.match(/^--.*nothing to do\.$/)
  })

  it('refuses a database from a newer release', async () => {
    await migrate(...target())
    await database.sql('insert into tenantry_migrations values (4)')
    expect((await failureOf(...target())).message).to.include('newer release')
  })
})

describe('tenantry migrate', () => {
  it('refuses flags that do not go together, and never shows a password', async () => {
    const url = 'postgres://user:hunter2@127.0.0.1/shop'
    for (const [fragment, ...args] of [
      ['not both', '--file', 'a.db', '--url', url],
      ['sqlite or postgres', '--print', url],
      ['connects to nothing', '--print', 'postgres', '--url', url],
      ['from 0 to 3', '--print', 'sqlite', '--from', '4'],
      ['SQLite has none', '--print', 'sqlite', '--schema', 'app'],
      ['SQLite has none', '--file', 'a.db', '--schema', 'app'],
      ['goes with --print', '--url', url, '--from', '0'],
      ['Name the database', '--url', ''],
      ['<url>', url],
    ]) {
      const { name, message } = await failureOf(...args)
      expect(name).to.equal('UsageError')
      expect(message).to.include(fragment).and.not.include('hunter2')
    }
  })

  it('makes the tables in a schema, or prints SQL that does', async () => {
    const url = await postgresUrl()
    await migrate('--url', url, '--schema', 'One "1"')
    await query(url, await migrate('--print', 'postgres', '--schema', 'Two "2"'))
    const found = await query(url, `select schemaname from pg_tables where tablename = 'tenantry_shares' order by 1`)
    expect(found).to.deep.equal([{ schemaname: 'One "1"' }, { schemaname: 'Two "2"' }])
    await (await storeAt({ url }, { schema: 'Two "2"', migrate: false })).close()
  })

  it('takes DATABASE_URL, and exits by itself', async () => {
    const env = { ...process.env, DATABASE_URL: await postgresUrl() }
    const [error, output] = await new Promise((resolve) =>
      execFile(process.execPath, ['--import=tsx', 'lib/cli/main.ts', 'migrate'], { env }, (...result) =>
        resolve(result),
      ),
    )
    expect([error, output]).to.deep.equal([null, 'The PostgreSQL database was migrated from version 0 to version 3.\n'])
  }).timeout(120_000)
})
