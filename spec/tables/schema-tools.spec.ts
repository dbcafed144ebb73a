import { join } from 'node:path'
import { expect } from 'chai'
import { createTenantry } from 'tenantry'
import { sqliteStore } from 'tenantry/sqlite'
import { openTenantDatabase } from 'tenantry/tables'
import { rejects } from '../support/errors.js'
import { blocksOf, projects, toolsMissing } from './manual.js'
import { acme, databases, titles } from './support.js'

const schema = `create table tickets (id serial primary key, tenant_id text not null, title text not null);
  insert into tickets (tenant_id, title) values ('acme', 'a1'), ('globex', 'g1')`
const tables = { tickets: { tenant: 'tenant_id' } }
const member = { tenantId: 'acme', userId: 'u1' }

;(toolsMissing ? describe.skip : describe)(
  `the manual's settings for schema tools${toolsMissing ? ` (${toolsMissing})` : ''} @slow`,
  () => {
    const { connect, tenantryAt } = databases()
    const project = projects()
    const drizzleProject = (config, schema) =>
      project({ 'drizzle.config.ts': config, 'schema.ts': schema }, { 'drizzle-orm': 'drizzle-orm' })
    const push = ({ run }, url?) => run('drizzle-kit/bin.cjs', ['push', '--force'], { DATABASE_URL: url })
    const pause = () => new Promise((resolve) => setTimeout(resolve, 600))

    it("keep drizzle-kit from the store's tables, and statements fail once it has dropped the policies", async () => {
      const { tenantry, pool, url, admin } = await connect({ schema, tables })
      await tenantryAt(url, {}, { schema: 'public' })
      const database = await openTenantDatabase({ tenantry, pool })
      const stored = () =>
        admin(`select schemaname, tablename from pg_tables where tablename ~ '^tenantry_' order by 1, 2`)
      const before = await stored()
      await push(drizzleProject(blocksOf('Schema tools')[0], blocksOf('Drizzle')[0]), url)
      expect(await stored()).to.deep.equal(before)
      await pause()
      await rejects(titles(database.poolFor(acme)), 'invalid-configuration', 'public.tickets')
      await openTenantDatabase({ tenantry, pool })
      expect(await titles(database.poolFor(acme))).to.deep.equal(['a1'])
    })

    it('keep the policies under drizzle-kit push', async () => {
      const { tenantry, pool, url, admin } = await connect({ schema, tables })
      const options = { tenantry, pool, role: 'helpdesk_tenant' }
      const database = await openTenantDatabase(options)
      await admin('alter table tickets add dropped_by_push int')
      await push(drizzleProject(blocksOf('Schema tools')[0], blocksOf('Keeping the policies')[0]), url)
      await pause()
      const { rows } = await database.poolFor(acme).query(`insert into tickets (title) values ('a2') returning *`)
      expect(rows).to.deep.equal([{ id: 3, tenant_id: 'acme', title: 'a2' }])
      await openTenantDatabase({ ...options, protect: false })
    })

    const sqliteIn = async ({ folder }, work) => {
      const store = await sqliteStore({ file: join(folder, 'app.db') })
      return work(createTenantry({ store })).finally(() => store.close())
    }
    const tablesIn = (application) =>
      sqliteIn(application, async ({ transaction }) =>
        (await transaction((tx) => tx.query(`select name from sqlite_schema where type = 'table'`))).map(
          ({ name }) => name,
        ),
      )

    it("keep drizzle-kit from the store's tables on SQLite", async () => {
      const notes = `import { sqliteTable, text } from 'drizzle-orm/sqlite-core'
      export const notes = sqliteTable('notes', { body: text() })`
      const application = drizzleProject(blocksOf('On SQLite')[0], notes)
      await sqliteIn(application, ({ members }) => members.add(member, ['admin']))
      await push(application)
      expect(await tablesIn(application)).to.include('notes')
      expect(await sqliteIn(application, ({ roleDirectory }) => roleDirectory.rolesOf(member))).to.deep.equal(['admin'])
    })

    // Prisma's migrations need an engine that it downloads, so this goes as far as Prisma taking the list.
    it("name all of the store's tables to Prisma on SQLite", async () => {
      const files = {
        'prisma.config.ts': blocksOf('On SQLite')[1],
        'schema.prisma': 'datasource db {\nprovider = "sqlite"\n}',
        'print.js': `console.log(JSON.stringify((await import('./config.js')).default.tables.external))`,
        'config.js': blocksOf('On SQLite')[1],
      }
      const application = project(files, { libsql: 'libsql' })
      const stored = (await tablesIn(application)).filter((name) => !name.startsWith('sqlite_'))
      const { stderr } = await application.run('prisma/build/index.js', ['validate'])
      expect(stderr).to.include('Loaded Prisma config')
      const { stdout } = await application.run(join(application.folder, 'print.js'), [])
      expect(JSON.parse(stdout)).to.have.members(stored).and.include('tenantry_values')
    })
  },
)
