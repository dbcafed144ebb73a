// Chooses a filter's plan. Nothing here can change which rows a filter admits.
import { LRUCache } from 'lru-cache'
import type { Known } from './precompute.js'
import { decidedBy } from './requester.js'
import { always, distinct, leavesOf, never, type Relation, simplify } from './rules/conditions.js'
import type { Session } from './session.js'
import { busySubjects, type FilterPlan, grantedCount, rowCount, setsCount } from './sql/filters.js'
import type { Sql } from './sql/fragment.js'
import type { Printer } from './sql/printer.js'

export type ChoosePlan = (session: Session, relation: Relation, known: Known) => Promise<FilterPlan>

/** A caller who sees fewer rows than `fewRows` gets them by index, and one who sees `manyRows` has each row tested. */
const fewRows = 100
const manyRows = 5000

/** Fewer parents and shares than this are all found in about the time of a page. */
const manyIds = 200

/** Once this many peers in a row were best served by index, a new caller is taken to be like them. */
const peersToTrust = 10

const measuredForMs = 10 * 60_000
const max = 10_000

const readsRoles = ({ reaches }: Relation): boolean =>
  [...reaches].some(({ condition }) => leavesOf(condition).some((leaf) => leaf.op === 'direct' && leaf.kind === 'role'))

/** Peers ask for one action in one tenant, and differ only in who they are. Two that it confuses only lose speed. */
const peersKey = ({ requester, keep }: Session, relation: Relation): string => {
  const roles = keep(`reads roles ${relation.index}`, () => readsRoles(relation)) ? requester.roles : []
  return JSON.stringify([relation.index, requester.tenantId, requester.gates, roles.length, roles.join().slice(0, 200)])
}

/** The users who may see far more than their peers, or `'anyone'`. */
type Outliers = ReadonlySet<string> | 'anyone'

const mostTuplesSurveyed = 50_000

/** One share can give a whole tree, or all that a busy group or role has. Otherwise it takes many of one's own. */
const findOutliers = async (session: Session, root: Relation): Promise<Outliers> => {
  if ([...root.reaches].some(({ cycle }) => cycle.length > 0)) return 'anyone'
  const outliers = new Set<string>()
  for (const { type, index, condition } of root.reaches) {
    for (const leaf of distinct(leavesOf(condition))) {
      // The listed table is too large to survey.
      if (!('source' in leaf) || (type === root.type && leaf.source.in === 'column')) continue
      const statement = session.prepare(`busy ${index} ${leaf.key}`, (printer) =>
        busySubjects(printer, type, leaf.source, manyIds, mostTuplesSurveyed),
      )
      for (const { id } of await session.run<{ id: string | null }>(statement, {})) {
        if (id === null || leaf.op !== 'direct' || (leaf.kind !== 'user' && leaf.kind !== 'client')) return 'anyone'
        outliers.add(id)
      }
    }
  }
  return outliers
}

export const createPlanner = (): ChoosePlan => {
  const callers = new LRUCache<string, { readonly plan: FilterPlan; readonly until: number }>({ max })
  const peersByIndex = new LRUCache<string, number>({ max })
  const surveys = new LRUCache<string, Outliers>({ max: 1000, ttl: measuredForMs })
  const tableSizes = new LRUCache<string, number>({ max, ttl: measuredForMs })

  /**
   * By index, a page costs as much as the caller sees. Otherwise it costs as much as lies between the rows that they
   * see. For a page of 50 the two meet where the square of the first is about a hundred times the tenant's rows.
   */
  const measure: ChoosePlan = async (session, relation, known) => {
    const { requester } = session
    const count = async (key: string, print: (printer: Printer) => Sql): Promise<number> => {
      const statement = session.prepare(`count ${key} ${relation.index}`, print)
      return (await session.run<{ count: number }>(statement, { known }))[0]!.count
    }
    const tableHas = async (rows: number): Promise<boolean> => {
      // A power of two, so that there are few such statements, and one tenant's callers share the answer.
      const limit = 2 ** Math.round(Math.log2(rows))
      const key = JSON.stringify([requester.tenantId, relation.type.name, limit])
      const size =
        tableSizes.get(key) ?? (await count(`rows ${limit}`, (printer) => rowCount(printer, relation, limit)))
      if (!tableSizes.has(key)) tableSizes.set(key, size)
      return size >= limit
    }

    const condition = simplify(relation.condition, decidedBy(requester))
    if (condition === always || condition === never) return 'sets'
    const granted = await count('granted', (printer) => grantedCount(printer, relation, manyRows))
    if (granted < fewRows || (granted < manyRows && (await tableHas(granted ** 2 / fewRows)))) return 'index'
    return (await count('sets', (printer) => setsCount(printer, relation, manyIds))) < manyIds ? 'sets' : 'rows'
  }

  const isLikePeers = async (session: Session, relation: Relation, peers: string): Promise<boolean> => {
    if ((peersByIndex.get(peers) ?? 0) < peersToTrust) return false
    const { tenantId, userId, clientId } = session.requester
    const key = JSON.stringify([tenantId, relation.index])
    if (!surveys.has(key)) {
      // Those who come while the survey is under way are measured, and start none of their own.
      surveys.set(key, 'anyone')
      surveys.set(key, await findOutliers(session, relation))
    }
    const outliers = surveys.get(key) ?? 'anyone'
    return outliers !== 'anyone' && !outliers.has(userId ?? clientId ?? '')
  }

  return async (session, relation, known) => {
    const { userId, clientId } = session.requester
    const peers = peersKey(session, relation)
    const caller = peers + JSON.stringify([userId, clientId])
    const kept = callers.get(caller)
    if (kept !== undefined && kept.until > performance.now()) return kept.plan

    // Across a network, measuring takes about as long as the page. So a new caller is measured when they come back.
    if (kept === undefined && session.schema.dialect.remote && (await isLikePeers(session, relation, peers))) {
      callers.set(caller, { plan: 'index', until: 0 })
      return 'index'
    }
    const plan = await measure(session, relation, known)
    callers.set(caller, { plan, until: performance.now() + measuredForMs })
    // Where a caller is known to be an exception, measuring them again says nothing about their peers.
    if (plan === 'index') peersByIndex.set(peers, (peersByIndex.get(peers) ?? 0) + 1)
    else if (kept === undefined || kept.plan === 'index') peersByIndex.set(peers, 0)
    return plan
  }
}
