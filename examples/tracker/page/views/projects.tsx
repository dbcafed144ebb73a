import { useLayoutEffect, useState } from 'preact/hooks'
import { url, useApi } from '../api.js'
import { useNameOf, useTenant } from '../context.js'
import { ActionButton, Field, Form } from '../parts/controls.js'
import { ConfirmButton, DialogButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { Files } from './files.js'
import { Shares } from './shares.js'

export interface Project {
  readonly id: string
  readonly name: string
  readonly status: 'open' | 'done'
  readonly owner_id: string
  /** The caller's relations to it. */
  readonly may: string[]
}

const ProjectRow = ({ project }: { project: Project }) => {
  const [api, tenant, nameOf] = [useApi(), useTenant(), useNameOf()]
  const { id, name, status, may } = project
  const done = status === 'done'
  const access = ['manage', 'edit', 'view'].find((relation) => may.includes(relation))
  return (
    <Row title={name} detail={`${done ? 'Done · ' : ''}${nameOf(project.owner_id)} · you may ${access}`} done={done}>
      <DialogButton text="Files" about={name} title={`Files of ${name}`}>
        {() => <Files project={project} />}
      </DialogButton>
      {may.includes('edit') && (
        <ActionButton
          text={done ? 'Reopen' : 'Finish'}
          about={name}
          action={() => api.send('PATCH', url`/api/projects/${id}`, { status: done ? 'open' : 'done' })}
        />
      )}
      {may.includes('manage') && (
        <>
          <DialogButton text="Share" about={name} title={`Share ${name}`}>
            {() => <Shares project={project} />}
          </DialogButton>
          <ConfirmButton
            text="Delete"
            about={name}
            question={`Delete ${name} from ${tenant.name}?`}
            consequence="Its files go with it, for good."
            action={() => api.send('DELETE', url`/api/projects/${id}`)}
          />
        </>
      )}
    </Row>
  )
}

interface Page {
  readonly page: number
  readonly items: Project[]
  readonly more: boolean
}

const ProjectPage = ({ page, items, more, turnTo }: Page & { turnTo(page: number): void }) => {
  useLayoutEffect(() => {
    if (items.length === 0 && page > 1) turnTo(page - 1)
  }, [items])
  return (
    <>
      <List label="Projects" empty="There are no projects that you can see.">
        {items.map((project) => (
          <ProjectRow key={project.id} project={project} />
        ))}
      </List>
      <nav aria-label="Pages of projects" hidden={page === 1 && !more}>
        <button disabled={page === 1} onClick={() => turnTo(page - 1)}>
          Previous
        </button>
        <span class="muted">Page {page}</span>
        <button disabled={!more} onClick={() => turnTo(page + 1)}>
          Next
        </button>
      </nav>
    </>
  )
}

export const Projects = () => {
  const [api, { may }] = [useApi(), useTenant()]
  const [page, turnTo] = useState(1)
  const add = async (fields: object) => {
    await api.send('POST', '/api/projects', fields)
    turnTo(1)
  }
  return (
    <Section title="Projects">
      {may('projects:create') && (
        <Form text="Add project" kind="primary" action={add}>
          <Field label="New project" name="name" />
        </Form>
      )}
      <Load<Page> path={`/api/projects?page=${page}`}>{(loaded) => <ProjectPage {...loaded} turnTo={turnTo} />}</Load>
    </Section>
  )
}
