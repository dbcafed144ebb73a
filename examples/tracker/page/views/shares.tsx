import { url, useApi } from '../api.js'
import { useNameOf } from '../context.js'
import { ActionButton, Form, Select } from '../parts/controls.js'
import { List, Row } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { listOf } from '../wording.js'
import type { Project } from './projects.js'

type Subject = { userId: string } | { type: 'team'; id: string; relation: 'member' }

interface Sharing {
  readonly shares: { relation: string; subject: Subject }[]
  /** Whom it can be shared with. */
  readonly subjects: Subject[]
  /** The members who can see it, by whichever rule. */
  readonly viewers: string[]
}

const relations = [
  ['viewer', 'viewer'],
  ['editor', 'editor'],
] as const

export const Shares = ({ project }: { project: Project }) => {
  const [api, nameOf] = [useApi(), useNameOf()]
  const path = url`/api/projects/${project.id}/shares`
  const whoIs = (subject: Subject) => ('userId' in subject ? nameOf(subject.userId) : `Team ${subject.id}`)
  const share = (subject: Subject, relation?: string) => api.send('PUT', path, { subject, relation })
  return (
    <Load<Sharing> path={path}>
      {({ shares, subjects, viewers }) => (
        <>
          <List label="Shares" empty="Not shared with anyone yet.">
            {shares.map(({ relation, subject }) => (
              <Row key={JSON.stringify([relation, subject])} title={whoIs(subject)} detail={relation}>
                <ActionButton text="Unshare" about={whoIs(subject)} action={() => share(subject)} />
              </Row>
            ))}
          </List>
          <Form
            text="Share"
            kind="primary"
            action={({ subject = '', relation }) => share(JSON.parse(subject), relation)}
          >
            <Select label="With" name="subject" options={subjects.map((one) => [JSON.stringify(one), whoIs(one)])} />
            <Select label="As" name="relation" options={relations} />
          </Form>
          <p class="muted">It can be seen by {listOf(viewers.map(nameOf))}.</p>
        </>
      )}
    </Load>
  )
}
