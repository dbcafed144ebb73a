import type { VNode } from 'preact'
import { formatNumber } from '../wording.js'
import { Badge } from './states.js'

const nearlyFull = 0.8

interface MeterProps {
  label: string
  used: number
  limit: number
  /** The words after the limit, such as "this month". */
  unit: string
}

/** Use against a limit, in words and as a bar. */
export const Meter = ({ label, used, limit, unit }: MeterProps): VNode => {
  const remaining = limit - used
  const share = remaining <= 0 ? 1 : used / limit
  const tone = share === 1 ? 'bad' : share >= nearlyFull ? 'warn' : 'plain'
  const rest = limit === Infinity ? unit : `of ${formatNumber(limit)} ${unit}`
  const left = limit === Infinity ? 'Unlimited' : `${formatNumber(remaining)} left`
  return (
    <div class="stack meter" data-tone={tone}>
      <p class="line">
        <span>
          <strong>{formatNumber(used)}</strong> {rest}
        </span>
        <Badge tone={tone}>{remaining > 0 ? left : 'Used up'}</Badge>
      </p>
      {limit < Infinity && (
        <progress value={share} aria-label={label} aria-valuetext={`${formatNumber(used)} ${rest}`} />
      )}
    </div>
  )
}
