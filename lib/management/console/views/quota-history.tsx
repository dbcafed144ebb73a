import type { VNode } from 'preact'
import { isRemoteError } from '../../../client/errors.js'
import { Loaded } from '../parts/states.js'
import { Rows } from '../parts/table.js'
import { useLoad } from '../state/loading.js'
import { useScope } from '../state/scope.js'
import { api, type Reply } from '../state/session.js'
import { formatNumber } from '../wording.js'

export type Quota = Reply<'listQuotas'>['quotas'][number]

interface Period {
  readonly startsAt: Date
  readonly used: number
}

const dayMs = 86_400_000
const days = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeZone: 'UTC' })
const months = new Intl.DateTimeFormat(undefined, { month: 'short', year: 'numeric', timeZone: 'UTC' })

/** How many periods a plot has room for, how long one lasts on average, and how it is named. */
const scales = {
  day: { slots: 30, lengthMs: dayMs, names: days },
  month: { slots: 12, lengthMs: 30.44 * dayMs, names: months },
  'billing-month': { slots: 12, lengthMs: 30.44 * dayMs, names: days },
}

type Scale = (typeof scales)[keyof typeof scales]

/** The newest periods that fit, oldest first. The API leaves out those without a count, so they become gaps. */
const placed = (newestFirst: readonly Period[], { slots, lengthMs }: Scale): (Period & { slot: number })[] => {
  let slot = slots - 1
  const all = newestFirst.map((period, at) => {
    const newer = newestFirst[at - 1]
    if (newer) slot -= Math.max(1, Math.round((newer.startsAt.getTime() - period.startsAt.getTime()) / lengthMs))
    return { ...period, slot }
  })
  const shown = all.filter((period) => period.slot >= 0).reverse()
  return shown.map((period) => ({ ...period, slot: period.slot - (shown[0]?.slot ?? 0) }))
}

/** A limit further above the highest bar than this factor would flatten them all, and is left out. */
const mostHeadroom = 4

/** Keeps the bars of a short history from growing too wide. */
const fewestSlots = 6

const columns = {
  'Period from': ({ startsAt }: Period) => days.format(startsAt),
  Used: ({ used }: Period) => formatNumber(used),
}

const Plot = ({ quota, periods, scale }: { quota: Quota; periods: readonly Period[]; scale: Scale }): VNode => {
  const bars = placed(periods, scale)
  const peak = Math.max(...bars.map(({ used }) => used))
  const showsLimit = quota.limit > 0 && quota.limit <= peak * mostHeadroom
  const top = Math.max(1, peak, showsLimit ? quota.limit : 0)
  const width = Math.max(fewestSlots, (bars.at(-1)?.slot ?? 0) + 1)
  const [first, last] = [bars[0], bars.at(-1)].map((bar) => scale.names.format(bar?.startsAt))
  const span = first === last ? first : `${first} to ${last}`
  const heightOf = (used: number): number => (100 * used) / top
  return (
    <figure class="plot">
      <svg
        role="img"
        aria-label={`${quota.displayName}, ${span}: at most ${formatNumber(peak)} in one period`}
        viewBox={`0 0 ${width} 100`}
        preserveAspectRatio="none"
      >
        {bars.map(({ slot, used, startsAt }) => (
          <rect x={slot + 0.15} y={100 - heightOf(used)} width={0.7} height={heightOf(used)}>
            <title>{`${scale.names.format(startsAt)}: ${formatNumber(used)}`}</title>
          </rect>
        ))}
        {showsLimit && <path d={`M0 ${100 - heightOf(quota.limit)}H${width}`} />}
      </svg>
      <figcaption class="row">
        <small>{span}</small>
        <small>
          Peak {formatNumber(peak)}
          {showsLimit && ". The line is today's limit."}
        </small>
      </figcaption>
      <details>
        <summary aria-label={`Show the numbers of ${quota.displayName}`}>Show the numbers</summary>
        <Rows
          label={`Use of ${quota.displayName}`}
          class="numbers"
          items={bars.toReversed()}
          columns={columns}
          keyOf={({ slot }) => String(slot)}
        />
      </details>
    </figure>
  )
}

/** A quota's use in its latest periods. A running total has no periods, and a hand-made quota may keep none. */
export const QuotaHistory = ({ quota }: { quota: Quota }): VNode | null => {
  const { query } = useScope()
  const scale = quota.period === 'total' ? undefined : scales[quota.period]
  const loading = useLoad(
    async (signal): Promise<Period[]> => {
      if (scale === undefined) return []
      const request = { params: { id: quota.id }, query: { ...query, limit: scale.slots } }
      const { periods } = await api.getQuotaHistory(request, { signal })
      return periods.flatMap(({ startsAt, used }) => (startsAt === null ? [] : [{ startsAt, used }]))
    },
    [quota.used],
  )
  if (scale === undefined || isRemoteError(loading.error, 'not-found')) return null
  return (
    <Loaded from={loading}>
      {(periods) =>
        periods.length === 0 ? <small>Nothing has been counted yet.</small> : <Plot {...{ quota, periods, scale }} />
      }
    </Loaded>
  )
}
