import type { ComponentChildren, VNode } from 'preact'
import { Icon, type IconName } from '../parts/icon.js'
import { Badge, type Tone } from '../parts/states.js'
import type { Reply } from '../state/session.js'
import type { Permission } from './tree.js'

type Why = Reply<'why'>

interface Stage {
  readonly title: string
  readonly resolver?: string
  readonly text: string
  readonly answer: keyof typeof looks
  readonly decided: boolean
}

const looks = {
  allow: { label: 'Allow', tone: 'good', icon: 'check' },
  deny: { label: 'Deny', tone: 'bad', icon: 'cross' },
  refused: { label: 'Refused', tone: 'bad', icon: 'cross' },
  met: { label: 'Met', tone: 'plain', icon: 'down' },
  none: { label: 'No answer', tone: 'plain', icon: 'down' },
  excluded: { label: 'Not for this permission', tone: 'plain', icon: 'dash' },
  'not-asked': { label: 'Not reached', tone: 'plain', icon: 'dash' },
} satisfies Record<string, { label: string; tone: Tone; icon: IconName }>

const standard = new Map([
  ['U', { title: 'User', text: "The user's own grants." }],
  ['R', { title: 'Roles', text: "Among the caller's roles, a deny beats an allow." }],
  ['C', { title: 'Client', text: "The client's grants, when it acts without a user." }],
])

export const unmetConditions = new Map([
  ['disabled', 'The permission is disabled in code.'],
  ['wrong-side', 'The permission belongs to the other side: the host, or the tenants.'],
  ['vetoed', "The application's veto refused this caller."],
  ['not-a-member', 'The user has no role here, and so is not a member.'],
  ['tenant-inactive', 'The tenant is inactive, so all its users are refused.'],
  ['out-of-scope', "The permission is outside the caller's scopes."],
])

const unmetBy = ({ reason }: Why, permission: Permission | undefined): string | undefined => {
  if (reason !== 'feature-disabled') return unmetConditions.get(reason)
  return `A feature that the permission needs is off. It needs: ${permission?.requiresFeatures.join(', ')}.`
}

const stagesOf = (why: Why, unmet: string | undefined): Stage[] => [
  {
    title: 'Conditions',
    text: unmet ?? 'It is enabled and on this side, its features are on, and there is no veto.',
    answer: unmet ? 'refused' : 'met',
    decided: unmet !== undefined,
  },
  ...why.steps.map(({ resolver, answer }) => ({
    ...(standard.get(resolver) ?? { title: resolver, text: "A resolver of the application's own." }),
    resolver,
    answer,
    decided: resolver === why.decidedBy,
  })),
  {
    title: 'Otherwise',
    text: 'What nothing allows is refused.',
    answer: why.reason === 'no-answer' ? 'refused' : 'not-asked',
    decided: why.reason === 'no-answer',
  },
]

export const Verdict = ({ granted, children }: { granted: boolean; children: string }): VNode => (
  <div class={granted ? 'line verdict good' : 'line verdict bad'}>
    <Icon name={granted ? 'check' : 'cross'} />
    <div>
      <h2>{granted ? 'Allowed' : 'Refused'}</h2>
      <p>{children}</p>
    </div>
  </div>
)

interface StepProps {
  answer: Stage['answer']
  decided: boolean
  /** What stands at its end. */
  outcome: VNode
  children: ComponentChildren
}

export const Step = ({ answer, decided, outcome, children }: StepProps): VNode => (
  <li data-answer={answer} aria-current={decided ? 'step' : undefined}>
    <span class={`node ${looks[answer].tone}`}>
      <Icon name={looks[answer].icon} />
    </span>
    <div class="row stage">
      <div>{children}</div>
      {outcome}
    </div>
  </li>
)

const decisionOf = ({ role, decidedBy, granted }: Why): string => {
  if (role !== null) return `The role “${role}” ${granted ? 'allows' : 'denies'} it.`
  if (decidedBy === null) return 'No resolver had an answer.'
  const known = standard.get(decidedBy)
  return `The resolver ${known ? `“${known.title}” (${decidedBy})` : `“${decidedBy}”`} decided.`
}

/** The verdict, and every stage of the check in order, with the one that decided marked. */
export const Pipeline = ({ why, permission }: { why: Why; permission: Permission | undefined }): VNode => {
  const unmet = unmetBy(why, permission)
  const stages = stagesOf(why, unmet)
  return (
    <>
      <Verdict granted={why.granted}>{unmet ?? decisionOf(why)}</Verdict>
      <ol class="pipeline" aria-label="Pipeline">
        {stages.map(({ title, resolver, text, answer, decided }) => {
          const { label, tone, icon } = looks[answer]
          const outcome = (
            <span class="row chips">
              {decided && <strong class="decided">Decided here</strong>}
              <Badge tone={tone}>{label}</Badge>
            </span>
          )
          return (
            <Step {...{ answer, decided, outcome }}>
              <strong>{title}</strong> {resolver !== undefined && resolver !== title && <code>{resolver}</code>}
              <small>{text}</small>
              {resolver === 'R' && (
                <span class="row chips">
                  {why.roles.map((role) => (
                    <Badge {...(role === why.role && { tone, icon })}>{role}</Badge>
                  ))}
                  {why.roles.length === 0 && <small>The caller has no roles.</small>}
                </span>
              )}
            </Step>
          )
        })}
      </ol>
    </>
  )
}
