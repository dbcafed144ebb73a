import type { VNode } from 'preact'
import type { FieldError } from '../../../core/errors.js'
import { Faults } from '../forms/scalars.js'
import { Icon } from '../parts/icon.js'
import { Action, Named } from '../parts/page.js'
import { Badge } from '../parts/states.js'
import { linkTo } from '../state/route.js'
import type { Reply } from '../state/session.js'
import { formatNumber } from '../wording.js'
import type { GroupRow, PermissionRow } from './tree.js'

export type Answer = Reply<'getGrants'>['permissions'][number]
export type Status = Reply<'getGrants'>['grants'][string]

export interface Holder {
  readonly kind: 'user' | 'role' | 'client'
  readonly key: string
}

const statuses = { none: 'Inherit', allow: 'Allow', deny: 'Deny' } as const
const ownResolvers = { user: 'U', role: 'R', client: 'C' }

const reasons = {
  'no-answer': 'Nothing grants it',
  disabled: 'Disabled in code',
  'wrong-side': 'For the other side',
  'feature-disabled': 'A feature is off',
  vetoed: 'Vetoed',
  'not-a-member': 'Not a member',
  'tenant-inactive': 'The tenant is inactive',
  'out-of-scope': 'Out of scope',
}

const resolvers = new Map<string | null, string>([
  ['U', 'From the user (U)'],
  ['R', 'From a role (R)'],
  ['C', 'From the client (C)'],
])

const sourceOf = ({ reason, decidedBy, own }: Answer, { kind }: Holder): string => {
  if (reason !== 'resolver') return reasons[reason]
  if (decidedBy === ownResolvers[kind]) return own ? `Set on this ${kind}` : 'Default in code'
  return resolvers.get(decidedBy) ?? `By “${decidedBy}”`
}

interface GroupProps {
  row: GroupRow
  onToggle(): void
  onSetAll(status: Status): void
}

export const GroupHead = ({ row: { group, open, matches }, onToggle, onSetAll }: GroupProps): VNode => (
  <li class="line branch" aria-level={1}>
    <button type="button" class="quiet fold" aria-expanded={open} onClick={onToggle}>
      <Icon name="right" />
      <strong>{group.displayName}</strong> <small>{formatNumber(matches.length)}</small>
    </button>
    {(['allow', 'none'] as const).map((status) => (
      <Action of={`in ${group.displayName}`} onClick={() => onSetAll(status)}>{`${statuses[status]} all`}</Action>
    ))}
  </li>
)

interface GrantProps {
  row: PermissionRow
  holder: Holder
  answer: Answer
  stored: Status
  draft: Status | undefined
  faults: readonly FieldError[] | undefined
  changedByOthers: boolean
  onToggle(): void
  onSet(status: Status): void
}

export const GrantRow = (props: GrantProps): VNode => {
  const { row, holder, answer, stored, draft } = props
  const { permission, depth, open } = row
  const { name, displayName } = permission
  return (
    <li class={draft ? 'grant edited' : 'grant'} aria-level={depth + 2} data-depth={Math.min(depth, 4)}>
      <div class="subject">
        {open !== undefined && (
          <button
            type="button"
            class="quiet fold"
            aria-label={`Under ${displayName}`}
            aria-expanded={open}
            onClick={props.onToggle}
          >
            <Icon name="right" />
          </button>
        )}
        <Named of={permission} />
        {props.changedByOthers && <small class="theirs">Someone else set it to {statuses[stored]}</small>}
        <Faults faults={props.faults} />
      </div>
      <a class="line answer" title="See why" href={linkTo('why', { permission: name, [holder.kind]: holder.key })}>
        {draft ? (
          <Badge tone="warn">Unsaved</Badge>
        ) : (
          <Badge tone={answer.granted ? 'good' : answer.reason === 'no-answer' ? 'plain' : 'bad'}>
            {answer.granted ? 'Allowed' : 'Refused'}
          </Badge>
        )}{' '}
        <small>{draft ? `Was ${statuses[stored]}` : sourceOf(answer, holder)}</small>
      </a>
      <div
        class="segments"
        role="radiogroup"
        aria-label={displayName}
        title={answer.editable ? undefined : `You do not hold this permission, or a ${holder.kind} cannot be given it.`}
      >
        {(Object.keys(statuses) as Status[]).map((status) => (
          <label class={status}>
            <input
              type="radio"
              name={row.id}
              checked={status === (draft ?? stored)}
              disabled={!answer.editable}
              onChange={() => props.onSet(status)}
            />
            {statuses[status]}
          </label>
        ))}
      </div>
    </li>
  )
}
