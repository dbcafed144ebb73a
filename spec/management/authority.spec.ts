import { readdirSync, readFileSync } from 'node:fs'
import { expect } from 'chai'
import { createEditionDirectory, memoryStore } from 'tenantry'
import { managementContract } from 'tenantry/management'
import { queuedBehind } from '../members/setup.js'
import { describeOnSql } from '../store/support/databases.js'
import { routes } from './routes.js'
import { setUp } from './setup.js'

const host = { tenantId: null, userId: 'host' }
// A route that is 404 for everyone has no part in this application. Its own spec queues it behind a revocation.
const isServed = (name) => routes[name].slice(3).some((status) => status < 403)
const writes = Object.entries(managementContract.endpoints).filter(
  ([name, { method }]) => method !== 'GET' && isServed(name),
)

/** Sends a route's request as the host's administrator, while `revoke` is made but not committed. */
const refusedBehind = async (world, name, revoke) => {
  const [line, body, , , atHome] = routes[name]
  const send = () => world.call('host', atHome < 300 ? line : `${line}?tenantId=acme`, body)
  const { status } = await queuedBehind(world.store, revoke, send)
  expect(status, line).to.equal(403)
  expect((await world.audit()).filter(({ by }) => by !== null)).to.deep.equal([])
}

const losesRole = (world) => (last) => world.roleDirectory.unassign(host, 'admin', last)

describe("A management write that is queued behind its author's revocation", () => {
  for (const [name, { access }] of writes) {
    it(`${routes[name][0]} is refused`, async () => {
      const standard = await setUp()
      await refusedBehind(standard, name, losesRole(standard))
      if (access === 'authenticated') return
      for (const veto of [undefined, () => false]) {
        const world = await setUp({ veto })
        await refusedBehind(world, name, (last) => world.permissionManager.deny(host, access.permission, last))
      }
    })
  }
})

describeOnSql("Every management write that is queued behind its author's revocation", (database) => {
  it('is refused', async () => {
    const world = await setUp({ store: await database.open() })
    for (const [name] of writes) {
      await refusedBehind(world, name, losesRole(world))
      await world.roleDirectory.assign(host, 'admin')
    }
  }).timeout(60_000)
})

describe('The management API', () => {
  it('refuses an operator who is revoked during the look-up of the tenant', async () => {
    const mount = ({ tenants, ...parts }) => {
      const find = async (id) => {
        await parts.permissionManager.deny(host, 'tenantry:tenants')
        return tenants.find(id)
      }
      return { ...parts, tenants: { find } }
    }
    const { call, permissionManager } = await setUp({ mount })
    await call('host', 'PUT /permissions/user/plain?tenantId=acme', { grants: { payroll: 'allow' } }).expect(403)
    expect(await permissionManager.list({ tenantId: 'acme', userId: 'plain' })).to.deep.equal([])
  })

  it('checks a write to a part that drops its options', async () => {
    const mount = ({ members, roleDirectory, ...parts }) => ({
      ...parts,
      roleDirectory: { ...roleDirectory, assign: (member, role) => roleDirectory.assign(member, role) },
    })
    const { call } = await setUp({ mount })
    await call('deputy', 'PUT /roles/accountant/members/deputy').expect(403)
    await call('admin', 'PUT /roles/accountant/members/deputy').expect(204)
  })

  it("reads the caller's grants from their own store when a part has another", async () => {
    const editions = createEditionDirectory({ store: memoryStore() })
    const { call } = await setUp({ mount: (parts) => ({ ...parts, editions }) })
    await call('host', 'PUT /editions/gold', {}).expect(200)
    expect(await editions.list()).to.deep.equal([{ id: 'gold' }])
  })

  it('has no write and no SQL of its own, so that every change is that of a public part', () => {
    const folder = new URL('../../lib/management/handlers/', import.meta.url)
    for (const file of readdirSync(folder))
      expect(readFileSync(new URL(file, folder), 'utf8'), file).not.to.match(/backendOf|\.run\(|\.sql\b/)
  })
})
