import { url, useApi } from '../api.js'
import { useTenant } from '../context.js'
import { ActionButton, Field, Form } from '../parts/controls.js'
import { ConfirmButton } from '../parts/dialog.js'
import { List, Row } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { bytes } from '../wording.js'
import type { Project } from './projects.js'

export const Files = ({ project }: { project: Project }) => {
  const [api, tenant] = [useApi(), useTenant()]
  const editable = project.may.includes('edit')
  const pathOf = (name: string) => url`/api/projects/${project.id}/files/${name}`
  const attach = async (file: File) => void (await api.send('PUT', pathOf(file.name), file))
  return (
    <Load<{ name: string; size: number }[]> path={url`/api/projects/${project.id}/files`}>
      {(files) => (
        <>
          <List label="Files" empty="No files yet.">
            {files.map(({ name, size }) => (
              <Row key={name} title={name} detail={bytes(size)}>
                <ActionButton text="Download" about={name} action={() => api.download(pathOf(name), name)} />
                {editable && (
                  <ConfirmButton
                    text="Delete"
                    about={name}
                    question={`Delete ${name} from ${project.name} at ${tenant.name}?`}
                    consequence="The file goes for good."
                    action={() => api.send('DELETE', pathOf(name))}
                  />
                )}
              </Row>
            ))}
          </List>
          {editable && (
            <Form text="Attach" kind="primary" action={(_fields, all) => attach(all.get('file') as File)}>
              <Field label="File" name="file" type="file" />
            </Form>
          )}
        </>
      )}
    </Load>
  )
}
