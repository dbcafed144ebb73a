// An application that is as large as the limits allow, and the worst that its store may hold.
import { join } from 'node:path'
import * as t from 'io-ts'
import {
  createTenantry,
  numberFeature,
  permission,
  permissionGroup,
  setting,
  toggleFeature,
  valueFeature,
} from 'tenantry'
import { fileSystemBlobs } from 'tenantry/blobs/file-system'
import { managementPermissions } from 'tenantry/management'
import { recordType } from 'tenantry/records'
import { sqliteStore } from 'tenantry/sqlite'
import { createTokenSigner } from 'tenantry/testing'
import { z } from 'zod'
import { limits } from '../../lib/core/limits.js'
import { grantHolderOf } from '../../lib/permissions/holders.js'
import { settingHolderOf } from '../../lib/settings/scopes.js'
import { backendOf } from '../../lib/store/store.js'
import { membershipHolder } from '../../lib/store/values.js'

export const times = (length, make) => Array.from({ length }, (_, at) => make(at))

/** An id of the greatest length. */
export const longId = (start) => `${start}-`.padEnd(limits.idLength, 'x')

export const megabyte = 'x'.repeat(1_000_000)
export const permissionNames = times(15_000, (at) => `p${at}`)
/** With one more, they are all that a caller may have. */
export const roles = times(limits.rolesPerCaller - 1, (at) => longId(`role${at}`))
export const notes = times(8, (at) => `note${at}`)

const secret = Buffer.alloc(32, 1).toString('base64')
export const signer = createTokenSigner({ secret })

export const openStore = (folder) => sqliteStore({ file: join(folder, 'tenantry.db') })

const open = { scopes: ['application', 'tenant', 'user'], editableByUser: true, visibleTo: 'authenticated' }

export const tenantryOn = (store, folder, more = {}) =>
  createTenantry({
    store,
    permissions: [
      permissionGroup(
        'app',
        permissionNames.map((name) => permission(name)),
      ),
      managementPermissions,
    ],
    roles: { admin: 'all', deputy: ['tenantry:roles', 'tenantry:permissions'] },
    settings: [
      ...notes.map((name) => setting(name, t.string, { default: '', ...open })),
      setting('list', t.array(t.string), { default: [], ...open }),
      setting('zodList', z.array(z.string()), { default: [], ...open }),
      setting('anything', t.unknown, { default: null, ...open }),
    ],
    features: [
      toggleFeature('reports', { default: false }),
      numberFeature('seats', { default: 1000 }),
      numberFeature('calls', { default: 100, visibleToClients: true }),
      valueFeature('list', t.array(t.string), { default: [], visibleToClients: true }),
      ...notes.map((name) => valueFeature(name, t.string, { default: '' })),
    ],
    editions: { free: {} },
    addOns: { extra: { features: { seats: 5 } } },
    quotas: { api: { limit: 'calls', period: 'day' } },
    members: { seats: 'seats', ownerRole: 'admin' },
    records: [
      recordType('team', {
        relations: { member: { shared: ['user', 'role', 'team#member'] } },
        sharedBy: { member: 'member' },
      }),
      recordType('note', {
        table: { name: 'notes', id: 'id', tenant: 'tenant_id', label: 'title' },
        relations: { reader: { shared: ['team#member'] } },
      }),
    ],
    apiKeys: { prefix: 'app' },
    impersonation: { permission: 'tenantry:tenants' },
    blobs: {
      default: { provider: fileSystemBlobs({ root: join(folder, 'blobs') }) },
      links: { url: '/files', keys: [{ id: 'one', secret }] },
    },
    ...more,
  })

const acme = { tenantId: 'acme' }

const assigned = (tenantId, userId, names) =>
  names.map((name) => ({ holder: membershipHolder(tenantId, userId), name, value: true }))

const allowed = (role, names) =>
  names.map((name) => ({ holder: grantHolderOf({ ...acme, role }), name, value: 'allow' }))

/** One write without an audit trail stores these many times faster than the directories would. */
const seedAccess = ({ store }, last) => {
  const edits = [
    assigned(null, 'ops', ['admin', ...roles]),
    assigned('acme', 'ann', ['admin', ...roles]),
    // For requests whose cost lies elsewhere, since 1,000 roles cost about a second for each pass over the permissions.
    assigned('acme', 'boss', ['admin']),
    // The deputy lacks most permissions, so each role that they change is compared with all of those.
    assigned('acme', 'deputy', ['deputy', ...roles]),
    ...times(18, (at) => assigned('acme', `member${at}`, roles)),
    // Ann can enter few of her tenants.
    ...times(2000, (at) => assigned(`tenant${at}`, 'ann', ['viewer'])),
    ...roles.map((role, at) => allowed(role, [`p${at}`])),
    allowed('wide', permissionNames),
  ].flatMap((some) => some.map((edit) => ({ ...edit, audit: 'none' })))
  return backendOf(store, 'seed').run({ tenantId: 'acme', apply: (writer) => writer.write(edits) }, last)
}

const seedShares = async ({ recordManager }, last) => {
  const team = (id) => ({ ...acme, type: 'team', id })
  for (const role of roles.slice(-100)) await recordManager.share(team('inner0'), 'member', { role }, last)
  for (let at = 0; at < 99; at++) {
    const inner = { type: 'team', id: `inner${at}`, relation: 'member' }
    await recordManager.share(team(`inner${at + 1}`), 'member', inner, last)
  }
}

/** The application's own labels have no limit. */
const seedNotes = async (_, { transaction }) => {
  await transaction.query('create table notes (id text primary key, tenant_id text, title text)')
  for (let at = 0; at < 100; at++)
    await transaction.query(`insert into notes values (?, 'acme', ?)`, [`n${at}`, megabyte])
}

/** More bytes of each than a page holds. It resolves to the last key and invitation. */
const seedWaysIn = ({ transaction }) =>
  transaction(async (tx) => {
    const wide = { ...acme, roles: roles.slice(0, limits.rolesPerSecret) }
    let made
    for (let at = 0; at < 200; at++) {
      const key = await tx.apiKeys.create({ ...wide, name: longId('name') })
      made = { key, invitation: await tx.invitations.create({ ...wide, email: `u${at}@example.com` }) }
    }
    return made
  })

const seedTenants = async ({ tenants, editions }, last) => {
  for (let at = 0; at < 100; at++) await tenants.save({ id: `tenant${at * 20}`, name: longId('name') }, last)
  for (let at = 0; at < 6; at++) await editions.save({ id: `large${at}`, displayName: megabyte }, last)
}

const seedValues = async ({ settingManager, featureManager }, last) => {
  for (const name of notes) {
    await settingManager.set(acme, name, megabyte, last)
    await settingManager.set({ ...acme, userId: 'member0' }, name, megabyte, last)
    await featureManager.set({ edition: 'large0' }, name, megabyte, last)
  }
  const list = times(4000, (at) => `k${at}`)
  await featureManager.set(acme, 'list', list, last)
}

/** These are the newest entries of the log. */
const seedAudit = async ({ store }) => {
  const change = { holder: settingHolderOf(acme), name: 'note0', newValue: megabyte }
  const append = (scope) => scope.audit(Array(5).fill(change))
  for (let at = 0; at < 150; at += 5) await backendOf(store, 'seed').run({ tenantId: 'acme', apply: append })
}

/** More bytes than one search may read, in events of the greatest size. */
const seedEvents = async ({ store }) => {
  const { events, transaction } = createTenantry({ store, events: { noted: t.string } })
  const data = 'x'.repeat(limits.eventBytes - 2)
  await transaction(async (tx) => {
    for (let at = 0; at < 1100; at++) await events.record(acme, 'noted', data, { transaction: tx })
  })
}

export const seed = async (tenantry) => {
  await tenantry.tenants.save({ id: 'acme', edition: 'free' })
  for (const step of [seedAccess, seedNotes, seedShares, seedTenants, seedValues]) {
    await tenantry.transaction((transaction) => step(tenantry, { transaction }))
  }
  const waysIn = await seedWaysIn(tenantry)
  await seedAudit(tenantry)
  await seedEvents(tenantry)
  return waysIn
}
