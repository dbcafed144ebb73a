import { randomUUID } from 'node:crypto'
import type { Compilable } from 'kysely'
import { type Lease, leaseMs } from '../blobs.js'
import type { Database, Run } from './database.js'

/** The expiry of a lease that has ended for good. Such a row asks for its content to be swept. */
const ENDED = 0

const sweepEveryMs = 60_000
const leasesPerSweep = 100
const chunksPerDelete = 64

export interface Leases {
  take(run: Run, lease: Lease): Promise<void>
  /** These two throw when the lease has ended, since its chunks may be gone. */
  renew(run: Run, lease: Lease): Promise<void>
  redeem(run: Run, lease: Lease): Promise<void>
  /** Marks content that no blob has any more. */
  abandon(run: Run, content: string): Promise<void>
  /** These two never fail: what they leave, a later sweep finds. */
  release(lease: Lease): Promise<void>
  /** Deletes the chunks of `content` if nothing needs them, and now and then whatever else was left behind. */
  sweep(content?: string): Promise<void>
}

/** Changes a lease that has not ended. */
const changeLive = async (run: Run, change: Compilable<unknown>): Promise<void> => {
  if ((await run(change)).length > 0) return
  throw new Error(`the transfer stood still for ${leaseMs / 60_000} minutes. Start it again.`)
}

export const createLeases = ({ dialect: { builder }, read, change }: Database): Leases => {
  const insert = async (run: Run, { id, content }: Lease, expiresAt: number): Promise<void> =>
    void (await run(builder.insertInto('tenantry_blob_leases').values({ id, content, expires_at: expiresAt })))
  const live = builder.updateTable('tenantry_blob_leases').where('expires_at', '>', ENDED)
  let sweepAt = 0

  // One statement, so that it sees the blob or else the lease that a reader took while the blob was there.
  const settled = builder
    .selectFrom('tenantry_blob_leases as ended')
    .leftJoin('tenantry_blobs as owner', 'owner.content', 'ended.content')
    .select(['ended.id', 'ended.content', 'owner.content as kept'])
    .where('ended.expires_at', '=', ENDED)
    .where(({ eb, exists, not, selectFrom }) => {
      const others = selectFrom('tenantry_blob_leases as other').whereRef('other.content', '=', 'ended.content')
      return eb('owner.content', 'is not', null).or(
        not(exists(others.select('other.id').where('other.expires_at', '>', ENDED))),
      )
    })
    .limit(leasesPerSweep)

  const deleteChunks = async (content: string): Promise<void> => {
    const some = builder.selectFrom('tenantry_blob_chunks').select('ordinal').where('content', '=', content)
    const step = builder
      .deleteFrom('tenantry_blob_chunks')
      .where('content', '=', content)
      .where('ordinal', 'in', some.orderBy('ordinal').limit(chunksPerDelete))
      .returning('ordinal')
    while ((await change(step)).length > 0);
  }

  const clear = async (leases: typeof settled): Promise<number> => {
    const found = await read(leases)
    for (const { id, content, kept } of found) {
      if (kept === null) await deleteChunks(content)
      await change(builder.deleteFrom('tenantry_blob_leases').where('id', '=', id))
    }
    return found.length
  }

  const sweep: Leases['sweep'] = async (content) => {
    try {
      if (content !== undefined) await clear(settled.where('ended.content', '=', content))
      if (performance.now() < sweepAt) return
      sweepAt = performance.now() + sweepEveryMs
      await change(live.set({ expires_at: ENDED }).where('expires_at', '<', Date.now()))
      if ((await clear(settled)) === leasesPerSweep) sweepAt = 0
    } catch {
      // The rows that ask for it are still there.
    }
  }

  return {
    take: (run, lease) => insert(run, lease, Date.now() + leaseMs),
    renew: async (run, { id }) => {
      const renewed = live.set({ expires_at: Date.now() + leaseMs })
      await changeLive(run, renewed.where('id', '=', id).returning('id'))
    },
    redeem: async (run, { id }) => {
      const redeemed = builder.deleteFrom('tenantry_blob_leases').where('expires_at', '>', ENDED)
      await changeLive(run, redeemed.where('id', '=', id).returning('id'))
    },
    abandon: (run, content) => insert(run, { id: randomUUID(), content }, ENDED),
    release: ({ id, content }) =>
      change(live.set({ expires_at: ENDED }).where('id', '=', id)).then(
        () => sweep(content),
        () => undefined,
      ),
    sweep,
  }
}
