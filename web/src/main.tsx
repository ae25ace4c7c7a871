import { render } from "preact";
import { App } from "./shell/App";
import { resumeSession } from "./state/signIn";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/shell.css";
import "./styles/incident.css";
import "./styles/group.css";

resumeSession();
render(<App />, document.getElementById("app")!);
