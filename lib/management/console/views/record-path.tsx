import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Icon } from '../parts/icon.js'
import { Badge } from '../parts/states.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import type { Reply } from '../state/session.js'
import { Verdict } from './pipeline.js'

type Why = Reply<'whyRecord'> & { readonly relation: string }

const rules: Record<Why['path'][number]['rule'], string> = {
  relation: 'Relation',
  shared: 'Share',
  column: 'Column',
  through: 'Join table',
  from: 'Link',
  where: 'Condition',
  permission: 'Permission',
  feature: 'Feature',
  unless: 'Exception',
  none: 'Not met',
  missing: 'Not found',
  anonymous: 'Anonymous',
}

const summaryOf = ({ relation, granted, roles }: Why): string =>
  (granted
    ? `This path leads from the record to the caller, as “${relation}”. `
    : `This is what refused “${relation}”. `) +
  (roles.length === 0 ? 'The caller has no roles.' : `The caller's roles: ${roles.join(', ')}.`)

/** The verdict on a record, and each step that leads to it. */
const RecordPath = ({ why }: { why: Why }): VNode => (
  <>
    <Verdict granted={why.granted}>{summaryOf(why)}</Verdict>
    <ol class="pipeline" aria-label="Path">
      {why.path.map(({ type, id, relation, rule, description }, at) => {
        const isLast = at === why.path.length - 1
        const [answer, tone, icon] = why.granted
          ? (['allow', 'good', 'check'] as const)
          : (['deny', 'bad', 'cross'] as const)
        return (
          <li data-answer={isLast ? answer : 'met'} aria-current={isLast ? 'step' : undefined}>
            <span class={`node ${isLast ? tone : 'plain'}`}>
              <Icon name={isLast ? icon : 'down'} />
            </span>
            <div class="stage">
              <div>
                <strong>{relation}</strong> of{' '}
                <a class="link" title="See its shares" href={linkTo('shares', { type, id })}>
                  {type} {id}
                </a>
                <small>{description}</small>
              </div>
              <Badge tone={rule === 'unless' ? 'bad' : isLast ? tone : 'plain'}>{rules[rule]}</Badge>
            </div>
          </li>
        )
      })}
    </ol>
  </>
)

/** The answer for every relation of a record, and the path behind one of them. The address may say which. */
export const RecordAccess = ({ answers }: { answers: readonly Why[] }): VNode => {
  const [chosen, setChosen] = useState(useScope().params.get('relation'))
  const shown =
    answers.find(({ relation }) => relation === chosen) ?? answers.findLast(({ granted }) => granted) ?? answers.at(-1)
  return (
    <>
      <ul class="relations" aria-label="Relations">
        {answers.map(({ relation, granted }) => (
          <li key={relation}>
            <button class="choice" aria-current={relation === shown?.relation} onClick={() => setChosen(relation)}>
              <span>{relation}</span>{' '}
              <Badge tone={granted ? 'good' : 'plain'} icon={granted ? 'check' : 'cross'}>
                {granted ? 'Yes' : 'No'}
              </Badge>
            </button>
          </li>
        ))}
      </ul>
      {shown && <RecordPath why={shown} />}
    </>
  )
}
