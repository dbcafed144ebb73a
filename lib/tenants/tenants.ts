import { clockOf } from '../core/clock.js'
import { show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkKeys, isRecord } from '../core/options.js'
import { type Command, needing } from '../store/command.js'
import { backendOf, type Store } from '../store/store.js'
import { tenantRecordHolder, tenantRemoved, type Values } from '../store/values.js'
import type { WriteOptions } from '../store/write-options.js'
import { clearAll, type Edit, type Writer } from '../store/writer.js'
import { carriedMonth } from './billing.js'
import { type DefinedEditions, editionRecordHolder, editionsInCode } from './editions.js'
import { checkField, checkGiven, fieldError, ifGiven } from './fields.js'
import { definedIn, editsOf, entryIn, type Records, recordsOf } from './records.js'
import { rememberSetUp } from './set-up.js'
import { damagedTenant, replacedCycleIn, storedMonth, tenantIn, versionOfTenant } from './stored.js'
import { type AddOnQuantities, checkAddOns, checkDate, checkTrial, type Tenant, type Trial } from './tenant.js'

export type { Tenant }

/** `null` clears a field. */
export interface TenantChanges {
  readonly id: string
  readonly name?: string | null
  readonly edition?: string | null
  readonly active?: boolean
  readonly trial?: Trial | null
  /** A change refills nothing: the running month keeps its counts, and ends at the new anchor's next renewal. */
  readonly billingAnchor?: Date | null
  /** Replaces the whole map. */
  readonly addOns?: AddOnQuantities | null
}

export interface TenantDirectory extends Records<Tenant> {
  /** Creates the tenant, or changes the fields given. */
  save(tenant: TenantChanges, options?: WriteOptions): Promise<void>
  /** Removes all that the store holds for the tenant, except its audit log and files, and retires the id for good. */
  remove(id: string, options?: WriteOptions): Promise<void>
}

/** What `createTenantDirectory` returns. A part that takes a directory asks only for a `TenantDirectory`. */
export interface FullTenantDirectory extends TenantDirectory {
  /** Creates the tenant, or rejects with `invalid-value` if its id is taken. */
  create(tenant: TenantChanges, options?: WriteOptions): Promise<void>
  /** Changes the fields given, or rejects with `tenant-not-found`. */
  update(changes: TenantChanges, options?: WriteOptions): Promise<void>
}

export interface TenantDirectoryOptions {
  readonly store: Store
  /** Editions in code, which a tenant can be on without their being saved. */
  readonly editions?: DefinedEditions
  /** The add-ons that a tenant can hold, by name. Their `features` are for the feature checker to read. */
  readonly addOns?: Readonly<Record<string, object>>
  readonly now?: () => Date
}

const checkTenant = (tenant: TenantChanges, addOns: ReadonlyMap<string, object>): TenantChanges => {
  const fields = ['id', 'name', 'edition', 'active', 'trial', 'billingAnchor', 'addOns']
  checkKeys(tenant, fields, 'A tenant', 'invalid-value')
  const { active } = tenant
  if (active !== undefined && typeof active !== 'boolean') {
    throw fieldError('active', `active must be true or false, but is ${show(active)}.`)
  }
  return {
    id: checkField('id', () => checkId(tenant.id, 'The id of the tenant')),
    name: checkGiven(tenant, 'name', (name) => checkId(name, 'The name of a tenant')),
    edition: checkGiven(tenant, 'edition', (edition) => checkId(edition, 'The edition of a tenant')),
    active,
    trial: checkGiven(tenant, 'trial', checkTrial),
    billingAnchor: checkGiven(tenant, 'billingAnchor', (anchor) => checkDate(anchor, 'billingAnchor')),
    addOns: checkGiven(tenant, 'addOns', (quantities) => checkAddOns(quantities, addOns)),
  }
}

const editsOfTenant = ({ id, trial, billingAnchor, ...fields }: TenantChanges, stored: Values, time: Date): Edit[] => {
  const holder = tenantRecordHolder(id)
  const anchor = ifGiven(billingAnchor, (date) => date.toISOString())
  const edits = editsOf(holder, stored, {
    ...fields,
    trial: ifGiven(trial, ({ edition, until }) => ({ edition, until: until.toISOString() })),
    billingAnchor: anchor,
  })
  if (!stored.has('id') || anchor === undefined || anchor === (stored.get('billingAnchor') ?? null)) return edits
  const running = carriedMonth(time, replacedCycleIn(stored), billingAnchor ?? undefined)
  return [...edits, { holder, name: 'billingPeriod', value: storedMonth(running), audit: 'none' }]
}

/** A trial that is saved again unchanged needs no edition, since that may have been removed after the trial ended. */
const editionsNeeded = ({ edition, trial }: TenantChanges, stored: Values): string[] => {
  const before = stored.get('trial')
  const unchanged = isRecord(before) && before.edition === trial?.edition && before.until === trial?.until.toISOString()
  return [edition, unchanged ? undefined : trial?.edition].filter((id) => typeof id === 'string')
}

const requireTenant = (id: string, stored: Values): void => {
  if (stored.has('retired')) throw tenantRemoved(id)
  if (!stored.has('id')) throw tenantryError('tenant-not-found', `There is no tenant ${show(id)} to update.`)
}

const refuseRetired = (id: string, stored: Values): void => {
  if (!stored.has('retired')) return
  throw fieldError('id', `The id ${show(id)} belonged to a tenant that was removed. Choose another.`)
}

const refuseTaken = (id: string, stored: Values): void => {
  refuseRetired(id, stored)
  if (stored.has('id')) throw fieldError('id', `The tenant ${show(id)} exists already. Choose another id.`)
}

const tenantRecords = {
  kind: 'tenant',
  holderOf: tenantRecordHolder,
  decode: tenantIn,
  damaged: damagedTenant,
} as const

/** A write of one record holds up no other tenant's, and excludes the removal of an edition. */
const tenantCommand = (id: string, apply: Command['apply']): Command => ({
  tenantId: id,
  tenantRecords: 'shared',
  authority: needing('tenantry:tenants'),
  version: async (reader) => {
    const tenant = entryIn(tenantRecords, id, await reader.read(tenantRecordHolder(id)))
    return tenant && versionOfTenant(tenant)
  },
  apply,
})

/** Keeps requests out of a tenant that is about to be erased. One that does not exist is left alone. */
export const deactivateTenant = (id: string): Command =>
  tenantCommand(id, async (writer) => {
    const holder = tenantRecordHolder(id)
    if ((await writer.read(holder)).has('id')) await writer.write([{ holder, name: 'active', value: false }])
  })

/** The record, which belongs to the host, keeps only the retired id. From then on nothing is stored for the tenant. */
export const retireTenant = (id: string, then?: (writer: Writer) => Promise<void>): Command =>
  tenantCommand(id, async (writer) => {
    const record = tenantRecordHolder(id)
    await writer.write([
      ...clearAll(record, await writer.read(record)),
      { holder: record, name: 'retired', value: true },
    ])
    await then?.(writer)
  })

/**
 * @example
 * await createTenantDirectory({ store }).save({ id: 'acme', name: 'Acme', edition: 'pro' })
 */
export const createTenantDirectory = (options: TenantDirectoryOptions): FullTenantDirectory => {
  checkKeys(options, ['store', 'editions', 'addOns', 'now'], 'createTenantDirectory')
  const backend = backendOf(options.store, 'createTenantDirectory')
  const editions = editionsInCode(options.editions, 'createTenantDirectory')
  const addOns = new Map(definedIn(options.addOns, 'createTenantDirectory: addOns'))
  const now = clockOf(options.now, 'createTenantDirectory')

  const saver =
    (checkStored: (id: string, stored: Values) => void): TenantDirectory['save'] =>
    async (tenant, writeOptions) => {
      const changes = checkTenant(tenant, addOns)
      const apply = async (writer: Writer): Promise<void> => {
        const stored = await writer.read(tenantRecordHolder(changes.id))
        checkStored(changes.id, stored)
        for (const edition of editionsNeeded(changes, stored)) {
          if (editions.has(edition) || (await writer.read(editionRecordHolder(edition))).has('id')) continue
          const field = edition === changes.edition ? 'edition' : 'trial.edition'
          throw fieldError(field, `There is no edition ${show(edition)}. Save the edition first.`)
        }
        await writer.write(editsOfTenant(changes, stored, new Date(now())))
      }
      await backend.run(tenantCommand(changes.id, apply), writeOptions)
    }

  const directory = Object.freeze<FullTenantDirectory>({
    ...recordsOf(backend, tenantRecords),
    save: saver(refuseRetired),
    create: saver(refuseTaken),
    update: saver(requireTenant),
    remove: async (id, writeOptions) => {
      checkId(id, 'The id of the tenant')
      const removeAll = async (writer: Writer): Promise<void> => {
        while (await writer.removeSome(id));
      }
      await backend.run(retireTenant(id, removeAll), writeOptions)
    },
  })
  return rememberSetUp(directory, { backend, now, editions, addOns })
}
